import { rules } from "snatch-router";
import { amqp } from "snatch-router/amqp";
import { expect, it } from "vitest";
import { describeWith, serverForSuite } from "../servers/needs.js";
import { startRabbitMqCluster } from "../servers/rabbitmq.js";
import { readyRouter } from "../support/router.js";
import { until } from "../support/until.js";

const FAULTS = Number(process.env.CHAOS_FAULTS ?? 2);
/** Messages for each fault. */
const ROUND = 2000;
/** The delivery limit is RabbitMQ 4's default. */
const QUORUM = { "x-queue-type": "quorum", "x-delivery-limit": 20 };

describeWith(["rabbitmq", "openssl"], "chaos on three RabbitMQ nodes", () => {
  const cluster = serverForSuite(startRabbitMqCluster);

  async function leaderOf(queue) {
    const rows = JSON.parse(
      await cluster.nodes[0].control("list_queues", "name", "leader", "members", "--formatter=json"),
    );
    const { leader, members } = rows.find(({ name }) => name === queue);
    expect(members).toHaveLength(3);
    return cluster.nodes.find(({ name }) => name === leader);
  }

  it(`loses nothing when a quorum queue's leader is killed, ${FAULTS} times`, {
    timeout: 60_000 + FAULTS * 90_000,
  }, async () => {
    const { nodes } = cluster;
    const [consume, publish] = ["in", "out"].map((queue) => ({ queue, arguments: QUORUM }));
    const q = amqp({
      url: nodes.map(({ url }) => url),
      consume,
      publish,
      prefetch: 200,
      reconnect: { min: 20, max: 300 },
    });
    const { router } = await readyRouter({ claws: { q }, behaviour: rules([{ from: "q", to: "q" }]) });
    const status = () => router.status().claws.q;
    const [arrived, seen] = [[], new Set()];
    let struckMidway = 0;

    for (let round = 0; round < FAULTS; round++) {
      const victim = await leaderOf(round % 2 ? "out" : "in");
      const witness = await nodes.find((node) => node !== victim).channel();
      const { consumerTag } = await witness.consume("out", (message) => {
        arrived.push(Number(/id="(\d+)"/.exec(message.content)[1]));
        seen.add(arrived.at(-1));
        witness.ack(message);
      });
      const numbered = Array.from({ length: ROUND }, (_, index) => `<message id="${round * ROUND + index}"/>`);
      for (const text of numbered.toSpliced(ROUND / 2, 0, `<bad ${round}`))
        witness.sendToQueue("in", Buffer.from(text), { persistent: true });
      // The test's own producer is spared the fault.
      await witness.waitForConfirms();
      await until(() => seen.size > round * ROUND);
      if (seen.size < (round + 1) * ROUND) struckMidway++;
      await victim.kill();
      // The two nodes that are left have to carry the rest.
      await until(() => seen.size === (round + 1) * ROUND, 60_000).catch(() => {});
      expect(seen.size, `in round ${round}: ${JSON.stringify(status())}`).toBe((round + 1) * ROUND);
      await victim.start();
      await until(() => status().deadLettered > round && status().outbox + status().mailbox === 0);
      await witness.cancel(consumerTag);
    }

    const dead = (await nodes[0].read("in.dead")).map(({ payload }) => String(payload));
    let highest = -1;
    const reordered = [...seen].filter((number) => {
      highest = Math.max(highest, number);
      return number < highest;
    }).length;
    const [sent, delivered] = [FAULTS * ROUND, seen.size];
    const counts = {
      sent,
      delivered,
      repeated: arrived.length - delivered,
      reordered,
      deadLettered: dead.length,
      lost: sent - delivered,
    };
    console.log(
      `three RabbitMQ nodes: ${FAULTS} leaders killed, ${struckMidway} of them amid traffic, ${status().reconnects} reconnects`,
    );
    console.table({ "quorum queue to quorum queue": counts });
    expect(new Set(dead)).toEqual(new Set(Array.from({ length: FAULTS }, (_, round) => `<bad ${round}`)));
  });
});
