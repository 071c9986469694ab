export interface Answer {
  /** How long a quota forbids the next request on this connection, in milliseconds. */
  readonly clientSideThrottleTime?: number;
}

/** One request of Kafka's protocol, in any of the versions that we speak. */
export interface Request<Result extends Answer> {
  readonly name: string;
  readonly key: number;
  readonly versions: readonly [oldest: number, newest: number];
  encode(version: number): readonly Buffer[] | Promise<readonly Buffer[]>;
  /** An error code in the answer is returned and not thrown, since it often concerns one partition of many. */
  decode(body: Buffer, version: number): Result | Promise<Result>;
}

export interface TopicPartition {
  readonly topic: string;
  readonly partition: number;
}

export interface Position extends TopicPartition {
  /** The next one to read. */
  readonly offset: number;
}

export interface Outcome extends TopicPartition {
  readonly errorCode: number;
}

/** A key for maps. A topic's name cannot hold a slash. */
export function nameOf({ topic, partition }: TopicPartition): string {
  return `${topic}/${partition}`;
}

export function groupBy<Item, Key>(items: Iterable<Item>, keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

/** Nests partitions under their topics, as requests list them. */
export function byTopic<Item extends TopicPartition>(items: Iterable<Item>): { topic: string; partitions: Item[] }[] {
  return Array.from(
    groupBy(items, ({ topic }) => topic),
    ([topic, partitions]) => ({ topic, partitions }),
  );
}
