import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { makeCertificates } from "./certificates.js";
import { freePort, tempFolder } from "./daemon.js";
import { kafkaClients, startKafkaNode } from "./kafka-node.js";

export const KAFKA_LOGIN = { username: "desk", password: "hunter-two" };

/** One KRaft node, with a second listener that wants TLS and a login. A third may be reached through a proxy's port. */
export async function startKafka({ advertisedPort = 1, folder = tempFolder("kafka"), settings = {} } = {}) {
  const certificates = makeCertificates(join(folder, "certs"));
  const [port, proxiedPort, securePort, controller] = await Promise.all([1, 2, 3, 4].map(freePort));
  const { username, password } = KAFKA_LOGIN;
  const listeners = `PLAIN://127.0.0.1:${port},SECURE://127.0.0.1:${securePort}`;
  const security = "org.apache.kafka.common.security";
  writeFileSync(
    join(folder, "identity.pem"),
    [certificates.key, certificates.cert].map((file) => readFileSync(file)).join(""),
  );
  const daemon = await startKafkaNode(
    folder,
    {
      "node.id": 1,
      "controller.quorum.voters": `1@127.0.0.1:${controller}`,
      listeners: `${listeners},PROXIED://127.0.0.1:${proxiedPort},CONTROLLER://127.0.0.1:${controller}`,
      "advertised.listeners": `${listeners},PROXIED://127.0.0.1:${advertisedPort}`,
      "inter.broker.listener.name": "PLAIN",
      "listener.security.protocol.map": "PLAIN:PLAINTEXT,PROXIED:PLAINTEXT,SECURE:SASL_SSL,CONTROLLER:PLAINTEXT",
      "ssl.keystore.type": "PEM",
      "ssl.keystore.location": join(folder, "identity.pem"),
      "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
      "listener.name.secure.plain.sasl.jaas.config": `${security}.plain.PlainLoginModule required user_${username}="${password}";`,
      "listener.name.secure.scram-sha-512.sasl.jaas.config": `${security}.scram.ScramLoginModule required;`,
      "offsets.topic.replication.factor": 1,
      "transaction.state.log.replication.factor": 1,
      "transaction.state.log.min.isr": 1,
      "group.min.session.timeout.ms": 500,
      "broker.session.timeout.ms": 3000,
      "broker.heartbeat.interval.ms": 300,
      ...settings,
    },
    ["-S", `SCRAM-SHA-512=[name=${username},password=${password}]`],
  );
  const address = `127.0.0.1:${port}`;
  return Object.assign(daemon, kafkaClients([address]), {
    address,
    port,
    proxiedPort,
    securePort,
    certificates,
    claw: { type: "kafka", url: `kafka://${address}`, sessionTimeout: 2000 },
  });
}
