import kafkajs, { type Cluster, type Consumer, type PartitionAssigner } from "kafkajs";
import { TimeoutError } from "../../../src/claw-kit/index.js";
import { groupOf, type ResolvedKafkaOptions, topicsOf } from "../options.js";
import type { Client } from "./client.js";
import { explain } from "./errors.js";
import type { GroupEvents, Membership, Position } from "./types.js";

/** kafkajs heartbeats and stops only between fetches. */
const LONGEST_FETCH = 1000;
const LONGEST_REBALANCE = 60_000;

/** Resolves once this process is a member and knows where to read from. */
export async function joinGroup(client: Client, events: GroupEvents): Promise<Membership> {
  const { host, options, retry } = client;
  const { sessionTimeout } = options;
  const ends = options.start === "latest" ? await endsOfUnread(client) : [];
  const consumer = client.kafka.consumer({
    groupId: groupOf(options),
    sessionTimeout,
    rebalanceTimeout: LONGEST_REBALANCE,
    heartbeatInterval: sessionTimeout / 8,
    maxWaitTimeInMs: Math.floor(Math.min(LONGEST_FETCH, sessionTimeout / 4)),
    allowAutoTopicCreation: false,
    partitionAssigners: [(parts) => assignerFor(options)({ ...parts, cluster: neverEmpty(parts.cluster) })],
    retry,
  });
  let starts: Position[] = [];
  consumer.on(consumer.events.CRASH, ({ payload }) => host.lost(explain(payload.error)));
  consumer.on(consumer.events.REBALANCING, () => events.rebalancing());
  consumer.on(consumer.events.GROUP_JOIN, ({ payload }) => {
    starts = ends.splice(0).filter(({ topic, partition }) => payload.memberAssignment[topic]?.includes(partition));
    for (const position of starts) consumer.seek(position);
    events.joined();
  });
  host.signal.addEventListener("abort", () => void consumer.disconnect().catch(() => {}));

  try {
    await consumer.connect();
    await consumer.subscribe({ topics: topicsOf(options), fromBeginning: true });
    await consumer.run({
      autoCommit: false,
      eachBatch: ({ batch: { topic, partition, messages }, heartbeat }) =>
        events.batch({ topic, partition, records: messages, heartbeat }),
    });
    if (host.signal.aborted) await consumer.disconnect();
    host.signal.throwIfAborted();
    if (starts.length > 0) await consumer.commitOffsets(starts);
  } catch (error) {
    throw explain(error);
  }
  watchProgress(consumer, client);
  return { commit: (positions) => consumer.commitOffsets([...positions]), leave: () => consumer.stop() };
}

/** kafkajs's own "latest" is settled only at the first fetch, and anew after each rebalance: both skip records. */
function endsOfUnread(client: Client): Promise<Position[]> {
  const { options } = client;
  return client.withAdmin(async (admin) => {
    const ends: Position[] = [];
    for (const { topic, partitions } of await admin.fetchOffsets({
      groupId: groupOf(options),
      topics: topicsOf(options),
    })) {
      const unread = partitions.filter(({ offset }) => offset === "-1").map(({ partition }) => partition);
      for (const { partition, high } of await admin.fetchTopicOffsets(topic)) {
        if (unread.includes(partition)) ends.push({ topic, partition, offset: high });
      }
    }
    return ends;
  });
}

/**
 * A broker that is starting can report a cluster of none. kafkajs would then loop without ever yielding, and freeze the
 * process; this makes it back off, and then crash the consumer. Only an assigner is handed the consumer's cluster.
 */
function neverEmpty(cluster: Cluster): Cluster {
  const known = cluster.getNodeIds.bind(cluster);
  cluster.getNodeIds = () => {
    const ids = known();
    if (ids.length === 0) throw new Error("no broker of the cluster is known");
    return ids;
  };
  return cluster;
}

/** Round robin, over the partitions that `consume` allows. */
function assignerFor({ consume }: ResolvedKafkaOptions): PartitionAssigner {
  const allows = (topic: string, partition: number): boolean =>
    consume.some(
      (source) =>
        source === topic ||
        (typeof source === "object" && source.topic === topic && source.partitions.includes(partition)),
    );
  return ({ cluster, ...rest }) => {
    const findTopicPartitionMetadata = (topic: string): kafkajs.PartitionMetadata[] =>
      cluster.findTopicPartitionMetadata(topic).filter(({ partitionId }) => allows(topic, partitionId));
    return kafkajs.PartitionAssigners.roundRobin({ ...rest, cluster: { ...cluster, findTopicPartitionMetadata } });
  };
}

/** kafkajs can stop for good, or swallow every failure to fetch, and tell nobody. */
function watchProgress(consumer: Consumer, { host, options }: Client): void {
  if (host.signal.aborted) return;
  let watchdog: NodeJS.Timeout | undefined;
  const expectWithin = (ms: number) => (): void => {
    clearTimeout(watchdog);
    if (host.signal.aborted) return;
    watchdog = setTimeout(() => host.lost(new TimeoutError(`the consumer has had no heartbeat for ${ms} ms`)), ms);
  };
  const alive = expectWithin(options.sessionTimeout * 2);
  consumer.on(consumer.events.HEARTBEAT, alive);
  consumer.on(consumer.events.GROUP_JOIN, alive);
  consumer.on(consumer.events.REBALANCING, expectWithin(LONGEST_REBALANCE + options.sessionTimeout));
  host.signal.addEventListener("abort", alive);
  alive();
}
