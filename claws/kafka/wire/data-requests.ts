// The requests that carry records or find their brokers. The layouts are those of Kafka's protocol guide.

import { ByteReader, ByteWriter } from "./bytes.js";
import type { AbortedTransaction } from "./read-batches.js";
import { type Answer, byTopic, type Outcome, type Position, type Request, type TopicPartition } from "./request.js";

const ALL_REPLICAS = -1;
const READ_COMMITTED = 1;

/** A broker sends the first batch whole even if it is larger than these. */
const FETCH_BYTES = 8 * 1024 * 1024;
const FETCH_BYTES_PER_PARTITION = 1024 * 1024;

export interface Address {
  readonly host: string;
  readonly port: number;
}

export interface TopicMetadata {
  readonly errorCode: number;
  /** The id of each partition's leader, or -1 where it has none. */
  readonly leaders: readonly number[];
}

export interface Metadata extends Answer {
  readonly brokers: ReadonlyMap<number, Address>;
  readonly controller: number;
  readonly topics: ReadonlyMap<string, TopicMetadata>;
}

export interface FetchedPartition extends Outcome {
  readonly aborted: readonly AbortedTransaction[];
  readonly data: Buffer;
}

export function metadata(topics: readonly string[]): Request<Metadata> {
  return {
    name: "Metadata",
    key: 3,
    versions: [4, 6],
    encode() {
      const writer = new ByteWriter();
      writer.array(topics, (topic) => writer.string(topic));
      return writer.int8(0).end(); // Asking does not create a topic.
    },
    decode(body, version) {
      const reader = new ByteReader(body);
      const throttle = reader.int32();
      const brokers = reader.array(() => {
        const broker = [reader.int32(), { host: reader.string(), port: reader.int32() }] as const;
        reader.string(); // The rack.
        return broker;
      });
      reader.string(); // The cluster's id.
      const controller = reader.int32();
      const found = reader.array(() => {
        const [errorCode, topic] = [reader.int16(), reader.string(), reader.int8()];
        const leaders: number[] = [];
        for (let left = reader.int32(); left > 0; left--) {
          reader.int16(); // A partition's own error adds nothing to a missing leader.
          leaders[reader.int32()] = reader.int32();
          for (let lists = version >= 5 ? 3 : 2; lists > 0; lists--) reader.skip(4 * reader.int32()); // Replicas.
        }
        return [topic, { errorCode, leaders }] as const;
      });
      const clientSideThrottleTime = version >= 6 ? throttle : 0;
      return { brokers: new Map(brokers), controller, topics: new Map(found), clientSideThrottleTime };
    },
  };
}

export function produce(
  batches: readonly (TopicPartition & { readonly data: Buffer })[],
  timeout: number,
): Request<Answer & { readonly partitions: readonly Outcome[] }> {
  return {
    name: "Produce",
    key: 0,
    versions: [3, 7],
    encode() {
      const writer = new ByteWriter().string(null).int16(ALL_REPLICAS).int32(timeout);
      return writePartitions(writer, batches, ({ data }) => writer.bytes(data)).end();
    },
    decode(body, version) {
      const reader = new ByteReader(body);
      const partitions = readPartitions(reader, (outcome) => {
        reader.skip(version >= 5 ? 24 : 16); // Offsets and a timestamp.
        return outcome;
      });
      return { partitions, clientSideThrottleTime: version >= 6 ? reader.int32() : 0 };
    },
  };
}

/** The broker answers as soon as it has a committed record, or after `wait` milliseconds. */
export function fetch(
  positions: readonly Position[],
  wait: number,
): Request<Answer & { readonly errorCode: number; readonly partitions: readonly FetchedPartition[] }> {
  return {
    name: "Fetch",
    key: 1,
    versions: [4, 10],
    encode(version) {
      const writer = new ByteWriter().int32(-1).int32(wait).int32(1).int32(FETCH_BYTES).int8(READ_COMMITTED);
      if (version >= 7) writer.int32(0).int32(-1); // No fetch session.
      writePartitions(writer, positions, ({ offset }) => {
        if (version >= 9) writer.int32(-1); // Any epoch of the leader.
        writer.int64(offset);
        if (version >= 5) writer.int64(-1); // Only replicas give their log's start.
        writer.int32(FETCH_BYTES_PER_PARTITION);
      });
      if (version >= 7) writer.int32(0); // No topics to forget.
      return writer.end();
    },
    decode(body, version) {
      const reader = new ByteReader(body);
      const throttle = reader.int32();
      const [errorCode] = version >= 7 ? [reader.int16(), reader.int32()] : [0];
      const partitions = readPartitions(reader, (outcome) => {
        reader.skip(version >= 5 ? 24 : 16); // The ends of the log.
        const aborted = reader.array(() => ({ producerId: reader.bigInt64(), firstOffset: reader.int64() }));
        return { ...outcome, aborted, data: reader.bytes() ?? Buffer.alloc(0) };
      });
      return { errorCode, partitions, clientSideThrottleTime: version >= 8 ? throttle : 0 };
    },
  };
}

function writePartitions<Item extends TopicPartition>(
  writer: ByteWriter,
  items: readonly Item[],
  writeRest: (item: Item) => void,
): ByteWriter {
  return writer.array(byTopic(items), ({ topic, partitions }) =>
    writer.string(topic).array(partitions, (item) => {
      writer.int32(item.partition);
      writeRest(item);
    }),
  );
}

function readPartitions<Item>(reader: ByteReader, readRest: (outcome: Outcome) => Item): Item[] {
  const readTopic = (): Item[] => {
    const topic = reader.string();
    return reader.array(() => readRest({ topic, partition: reader.int32(), errorCode: reader.int16() }));
  };
  return reader.array(readTopic).flat();
}
