import { freePort, tempFolder } from "./daemon.js";
import { kafkaClients, startKafkaNode } from "./kafka-node.js";

/** Three KRaft nodes, with replication 3 and min.insync.replicas 2. A node's id is its index. */
export async function startKafkaCluster() {
  const [ports, controllers] = await Promise.all([0, 1].map(() => Promise.all([0, 1, 2].map(freePort))));
  const nodes = await Promise.all(
    ports.map((port, id) =>
      startKafkaNode(tempFolder("kafka"), {
        "node.id": id,
        "controller.quorum.voters": controllers.map((controller, voter) => `${voter}@127.0.0.1:${controller}`),
        listeners: `PLAINTEXT://127.0.0.1:${port},CONTROLLER://127.0.0.1:${controllers[id]}`,
        "default.replication.factor": 3,
        "min.insync.replicas": 2,
      }),
    ),
  );
  const addresses = ports.map((port) => `127.0.0.1:${port}`);
  const clients = kafkaClients(addresses);
  return {
    ...clients,
    nodes,
    url: addresses.join(),
    /** Each partition's `leader`, `replicas` and `isrs`, as kcat lists them. */
    async partitionsOf(topic) {
      const [{ partitions = [] }] = JSON.parse(await clients.kcat(["-L", "-J", "-t", topic])).topics;
      return partitions;
    },
    stop: () => Promise.all(nodes.map((node) => node.stop())),
  };
}
