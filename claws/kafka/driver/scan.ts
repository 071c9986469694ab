import { randomUUID } from "node:crypto";
import { deferred } from "../../../src/claw-kit/index.js";
import type { Client } from "./client.js";
import { explain } from "./errors.js";
import type { Fetched, Position } from "./types.js";

/** Reads what a topic holds now, in a group of its own that commits nothing, for as long as `take` returns true. */
export async function scan(
  client: Client,
  topic: string,
  take: (records: readonly Fetched[], partition: number) => Promise<boolean>,
): Promise<void> {
  const offsets = await client.withAdmin((admin) => admin.fetchTopicOffsets(topic));
  const ends = new Map(
    offsets.filter(({ low, high }) => low !== high).map(({ partition, high }) => [partition, BigInt(high)]),
  );
  if (ends.size === 0) return;

  const done = deferred();
  const consumer = client.kafka.consumer({
    groupId: `snatch.scan.${randomUUID()}`,
    maxWaitTimeInMs: 100,
    retry: { ...client.retry, retries: 10 },
  });
  consumer.on(consumer.events.CRASH, ({ payload }) => done.reject(explain(payload.error)));
  const read = async (): Promise<void> => {
    await consumer.connect();
    await consumer.subscribe({ topics: [topic], fromBeginning: true });
    await consumer.run({
      autoCommit: false,
      async eachBatch({ batch: { partition, messages } }) {
        const end = ends.get(partition);
        if (end === undefined) return;
        const records = messages.filter(({ offset }) => BigInt(offset) < end);
        if (!(await take(records, partition).catch(done.reject))) ends.clear();
        if (BigInt(messages.at(-1)?.offset ?? -1) + 1n >= end) ends.delete(partition);
        if (ends.size === 0) done.resolve();
      },
    });
  };
  read().catch((error) => done.reject(explain(error)));
  await done.promise.finally(() => consumer.disconnect());
}

export function deleteBefore(client: Client, { topic, partition, offset }: Position): Promise<void> {
  return client.withAdmin(async (admin) => {
    // kafkajs deletes only from a topic that this admin has looked up.
    await admin.fetchTopicOffsets(topic);
    await admin.deleteTopicRecords({ topic, partitions: [{ partition, offset }] });
  });
}
