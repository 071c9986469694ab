import { spawn } from "node:child_process";
import { once } from "node:events";
import { monitorEventLoopDelay } from "node:perf_hooks";
import { kafka } from "snatch-router/kafka";
import { afterAll, expect, it, onTestFinished } from "vitest";
import { startKafkaCluster } from "../servers/kafka-cluster.js";
import { entriesOf } from "../servers/kafka-node.js";
import { describeWith, serverForSuite } from "../servers/needs.js";
import { unique } from "../support/conformance.js";
import { readyRouter } from "../support/router.js";
import { until } from "../support/until.js";

/** The short form restarts one broker of the three, and kills one that is both a leader and the coordinator. */
const IS_LONG = process.env.CHAOS_FAULTS !== undefined;
const [PARTITIONS, KEYS] = [6, 24];
/** So many records go each way every 20 ms. */
const BURST = IS_LONG ? 40 : 10;
const PATIENCE = 120_000;

/** Compares what was seen with the numbers from 0 to `sent`. A number's key is its remainder. */
function tally(sent, seen) {
  const firsts = [...new Set(seen)];
  const highest = new Map();
  const reordered = firsts.filter((number) => {
    highest.set(number % KEYS, Math.max(highest.get(number % KEYS) ?? -1, number));
    return number < highest.get(number % KEYS);
  });
  return { lost: sent - firsts.length, repeated: seen.length - firsts.length, reordered: reordered.length };
}

describeWith(["kafka"], "chaos on three Kafka brokers", () => {
  const cluster = serverForSuite(startKafkaCluster);
  const rows = {};
  afterAll(() => console.table(rows));

  const partitionsOf = (topic) => cluster.partitionsOf(topic).catch(() => []);
  const whole = (...topics) =>
    until(async () => {
      const lists = await Promise.all(topics.map(partitionsOf));
      return lists.every((list) => list.length > 0 && list.every(({ isrs }) => isrs.length === 3));
    }, PATIENCE);
  const coordinator = async () => (await partitionsOf("__consumer_offsets"))[0].leader;
  const placed = (replicasOf, count = PARTITIONS) =>
    Array.from({ length: count }, (_, partition) => ({ partition, replicas: replicasOf(partition) }));
  const rotated = (first) => [0, 1, 2].map((step) => (first + step) % 3);

  /** Numbered records flow from librdkafka to a router, and from that router to another topic, until `end`. */
  async function underLoad({ replicasOf = rotated, clientId = unique() } = {}) {
    const [consume, publish] = [unique("in"), unique("out")];
    for (const topic of [consume, publish]) await cluster.create(topic, { replicaAssignment: placed(replicasOf) });
    const arrived = [];
    const handle = (event) => void (event.type === "received" && arrived.push(Number(event.packet.text)));
    const claws = { k: kafka({ url: cluster.url, consume, publish, clientId, format: "raw" }) };
    const { router } = await readyRouter({ claws, handle });
    const feederArgs = ["-b", cluster.url, "-P", "-E", "-t", consume, "-K", " ", "-X", "enable.idempotence=true"];
    const feeder = spawn("kcat", feederArgs, { stdio: ["pipe", "ignore", "ignore"] });
    const fed = once(feeder, "close");
    const delays = monitorEventLoopDelay();
    let [sent, confirmed, longestWait] = [0, 0, 0];
    const failures = [];
    const timer = setInterval(() => {
      const began = Date.now();
      for (const end = sent + BURST; sent < end; sent++) {
        const key = `k${sent % KEYS}`;
        feeder.stdin.write(`${key} ${sent}\n`);
        const confirm = () => {
          confirmed++;
          longestWait = Math.max(longestWait, Date.now() - began);
        };
        router.send(String(sent), { key, timeout: PATIENCE }).then(confirm, (error) => failures.push(error.message));
      }
    }, 20);
    onTestFinished(() => {
      clearInterval(timer);
      feeder.kill("SIGKILL");
    });
    delays.enable();

    /** Resolves when records that were sent after this call have got through, on every key and in both directions. */
    async function flowing() {
      const mark = sent + KEYS;
      const keysPast = () => new Set(arrived.filter((number) => number > mark).map((number) => number % KEYS)).size;
      await until(() => confirmed > mark && confirmed >= sent - 20 * BURST && keysPast() === KEYS, PATIENCE);
    }

    async function end(name) {
      await flowing();
      clearInterval(timer);
      feeder.stdin.end();
      await fed;
      await until(() => confirmed + failures.length === sent && arrived.length >= sent, PATIENCE);
      delays.disable();
      const total = (offsets) => offsets.reduce((sum, offset) => sum + offset);
      await until(async () => total(await cluster.committed(consume).catch(() => [0])) >= sent, PATIENCE);
      const written = (await cluster.read(publish)).map(({ payload }) => Number(payload));
      const [out, into] = [tally(sent, written), tally(sent, arrived)];
      const stoodStill = Math.round(delays.max / 1e6);
      const each = Object.keys(out).map((count) => [`${count} (out, in)`, `${out[count]}, ${into[count]}`]);
      rows[name] = { sent, ...Object.fromEntries(each), "longest send, ms": longestWait, "event loop, ms": stoodStill };
      expect({ failures, out, into }).toMatchObject({
        failures: [],
        out: { lost: 0, repeated: 0, reordered: 0 },
        into: { lost: 0, reordered: 0 },
      });
      // On a machine that is busy with other tests, this would measure the machine.
      if (IS_LONG) expect(stoodStill).toBeLessThan(1000);
    }

    await flowing();
    return { topics: [consume, publish], router, flowing, end };
  }

  const faultIt = (name, test) => it(name, { timeout: 5 * PATIENCE }, () => test(name));

  /** `choose` is given the id of the coordinator. Every broker leads some partitions. */
  async function killUnderLoad(name, choose, whileDown = (_id) => {}) {
    const load = await underLoad();
    await whole("__consumer_offsets");
    const id = choose(await coordinator());
    await cluster.nodes[id].kill();
    await load.flowing();
    await whileDown(id);
    await cluster.nodes[id].start();
    await whole(...load.topics);
    await load.end(name);
  }

  faultIt("a reassignment", async (name) => {
    const load = await underLoad({ replicasOf: (partition) => rotated(partition).slice(0, 2) });
    // Each partition loses its leader, and gains the broker that it lacked.
    const partitionAssignment = placed((partition) => rotated(partition).slice(1).reverse());
    const topics = load.topics.map((topic) => ({ topic, partitionAssignment }));
    await cluster.admin((admin) => admin.alterPartitionReassignments({ topics }));
    const hasMoved = ({ partition, replicas }) => replicas.every(({ id }) => id !== partition % 3);
    for (const topic of load.topics) await until(async () => (await partitionsOf(topic)).every(hasMoved), PATIENCE);
    await load.end(name);
  });

  faultIt("a quota", async (name) => {
    const clientId = unique();
    const load = await underLoad({ clientId });
    await cluster.setQuota(clientId, BURST * 300);
    await until(() => load.router.status().claws.k.blocked?.includes("quota"), PATIENCE);
    await cluster.setQuota(clientId, 1e9);
    await load.end(name);
  });

  faultIt("a rolling restart", async (name) => {
    const load = await underLoad();
    for (const node of IS_LONG ? cluster.nodes : [cluster.nodes[await coordinator()]]) {
      await node.restart("SIGTERM");
      await whole("__consumer_offsets", ...load.topics);
      await load.flowing();
    }
    await load.end(name);
  });

  if (IS_LONG) {
    faultIt("a killed leader", (name) => killUnderLoad(name, (id) => (id + 1) % 3));

    faultIt("a frozen leader", async (name) => {
      const load = await underLoad();
      await whole("__consumer_offsets");
      const node = cluster.nodes[((await coordinator()) + 1) % 3];
      onTestFinished(() => node.signal("SIGCONT"));
      node.signal("SIGSTOP");
      await load.flowing();
      node.signal("SIGCONT");
      await load.end(name);
    });
  }

  faultIt("a killed coordinator", async (name) => {
    const [alone, short] = [unique(), unique()];
    await cluster.create(alone, { replicaAssignment: placed((partition) => [partition], 3) });
    await cluster.create(short, { configEntries: entriesOf({ "min.insync.replicas": 3 }) });
    const stalled = [];
    async function stall(options, reason) {
      const claws = { k: kafka({ url: cluster.url, format: "raw", timeout: 3000, ...options }) };
      const { router } = await readyRouter({ claws });
      const blocked = () => router.status().claws.k.blocked;
      stalled.push(router.send("waited", { timeout: PATIENCE }).then(() => until(() => blocked() === undefined)));
      await expect.poll(blocked).toContain(reason);
      return router;
    }

    // With a broker away, one partition has no leader and one too few replicas. They hold back no other.
    await killUnderLoad(
      name,
      (id) => id,
      async (gone) => {
        const [, router] = await Promise.all([
          stall({ publish: alone, partition: gone }, `partition ${gone} of the topic "${alone}" has no leader`),
          stall({ publish: short }, "NOT_ENOUGH_REPLICAS"),
        ]);
        await Promise.all([1, 2, 3].map(() => router.send("healthy", { destination: alone })));
      },
    );
    await Promise.all(stalled);
    const textsIn = async (topic) => (await cluster.read(topic)).map(({ payload }) => String(payload)).sort();
    expect([await textsIn(alone), await textsIn(short)]).toEqual([
      ["healthy", "healthy", "healthy", "waited"],
      ["waited"],
    ]);
  });
});
