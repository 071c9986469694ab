import { execFile } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import kafkajs from "kafkajs";
import { makeCertificates } from "./certificates.js";
import { Daemon, freePort, tempFolder } from "./daemon.js";
import { KAFKA_JARS } from "./needs.js";

const run = promisify(execFile);
const JAVA = ["-Xmx512m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Xshare:auto", "-cp", `${KAFKA_JARS}/*`];
const SEPARATOR = "|~|";

export const KAFKA_LOGIN = { username: "desk", password: "hunter-two" };

/** One KRaft node, with a second listener that wants TLS and a login. A third may be reached through a proxy's port. */
export async function startKafka({ advertisedPort = 1 } = {}) {
  const folder = tempFolder("kafka");
  const certificates = makeCertificates(join(folder, "certs"));
  const [port, proxiedPort, securePort, controller] = [
    await freePort(),
    await freePort(),
    await freePort(),
    await freePort(),
  ];
  const { username, password } = KAFKA_LOGIN;
  const listeners = `PLAIN://127.0.0.1:${port},SECURE://127.0.0.1:${securePort}`;
  const security = "org.apache.kafka.common.security";
  writeFileSync(
    join(folder, "identity.pem"),
    [certificates.key, certificates.cert].map((file) => readFileSync(file)).join(""),
  );
  const settings = {
    "process.roles": "broker,controller",
    "node.id": 1,
    "controller.quorum.voters": `1@127.0.0.1:${controller}`,
    "controller.listener.names": "CONTROLLER",
    listeners: `${listeners},PROXIED://127.0.0.1:${proxiedPort},CONTROLLER://127.0.0.1:${controller}`,
    "advertised.listeners": `${listeners},PROXIED://127.0.0.1:${advertisedPort}`,
    "inter.broker.listener.name": "PLAIN",
    "listener.security.protocol.map": "PLAIN:PLAINTEXT,PROXIED:PLAINTEXT,SECURE:SASL_SSL,CONTROLLER:PLAINTEXT",
    "ssl.keystore.type": "PEM",
    "ssl.keystore.location": join(folder, "identity.pem"),
    "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
    "listener.name.secure.plain.sasl.jaas.config": `${security}.plain.PlainLoginModule required user_${username}="${password}";`,
    "listener.name.secure.scram-sha-512.sasl.jaas.config": `${security}.scram.ScramLoginModule required;`,
    "log.dirs": join(folder, "data"),
    "auto.create.topics.enable": false,
    "offsets.topic.replication.factor": 1,
    "offsets.topic.num.partitions": 1,
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 500,
    "broker.session.timeout.ms": 3000,
    "broker.heartbeat.interval.ms": 300,
  };
  const config = join(folder, "server.properties");
  writeFileSync(
    config,
    Object.entries(settings)
      .map((pair) => `${pair.join("=")}\n`)
      .join(""),
  );
  const scram = `SCRAM-SHA-512=[name=${username},password=${password}]`;
  await run("java", [
    ...JAVA,
    "kafka.tools.StorageTool",
    "format",
    "-t",
    "snatchRouterTestsAAAAA",
    "-c",
    config,
    "-S",
    scram,
  ]);
  const ready = (output) => output.includes("Kafka Server started");
  const daemon = await new Daemon({ command: "java", args: [...JAVA, "kafka.Kafka", config], folder, ready }).start();
  const address = `127.0.0.1:${port}`;

  async function kcat(args, input = "") {
    const running = run("kcat", ["-b", address, "-q", ...args], { encoding: "buffer", maxBuffer: 2 ** 28 });
    running.child.stdin.on("error", () => {}).end(input);
    return (await running).stdout;
  }

  async function admin(work) {
    const client = new kafkajs.Kafka({ brokers: [address], logLevel: 0 }).admin();
    await client.connect();
    return work(client).finally(() => client.disconnect());
  }

  const create = (topic, rest = {}) =>
    admin((client) => client.createTopics({ topics: [{ topic, ...rest }], waitForLeaders: false }));

  return Object.assign(daemon, {
    address,
    port,
    proxiedPort,
    securePort,
    certificates,
    kcat,
    admin,
    create,
    claw: { type: "kafka", url: `kafka://${address}`, sessionTimeout: 2000 },
    /** The first message's headers go on all. */
    async put(topic, messages, args = []) {
      await create(topic);
      const headers = Object.entries(messages[0].headers ?? {}).flatMap((pair) => ["-H", pair.join("=")]);
      const input = Buffer.concat(messages.flatMap(({ payload }) => [Buffer.from(payload), Buffer.from(SEPARATOR)]));
      await kcat(
        [
          "-P",
          "-t",
          topic,
          "-D",
          SEPARATOR,
          "-X",
          "enable.idempotence=false",
          "-X",
          "max.in.flight=1",
          ...headers,
          ...args,
        ],
        input,
      );
    },
    async read(topic) {
      const format = `%p\\n%k\\n%h\\n%s${SEPARATOR}`;
      const output = await kcat(["-C", "-t", topic, "-e", "-X", "fetch.wait.max.ms=5", "-f", format]);
      return output
        .toString("latin1")
        .split(SEPARATOR)
        .slice(0, -1)
        .map((record) => {
          const [partition, key, headers, ...payload] = record.split("\n");
          const pairs = headers
            .split(/,(?=[\w-]+=)/)
            .filter(Boolean)
            .map((pair) => pair.split(/=(.*)/s, 2));
          return {
            partition: Number(partition),
            key,
            pairs,
            headers: Object.fromEntries(pairs),
            payload: Buffer.from(payload.join("\n"), "latin1"),
          };
        });
    },
  });
}
