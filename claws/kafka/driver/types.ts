// What the claw needs of a Kafka client. Nothing outside this folder knows that it is kafkajs.

type Maybe<Value> = Value | null | undefined;

export type RecordHeaders = Record<string, Maybe<Buffer | string> | Maybe<Buffer | string>[]>;

export interface Fetched {
  readonly offset: string;
  readonly key: Buffer | null;
  readonly value: Buffer | null;
  readonly headers?: RecordHeaders;
}

export interface Produced {
  readonly topic: string;
  readonly partition?: number;
  readonly key: Buffer | string | null;
  readonly value: Buffer | null;
  readonly headers: RecordHeaders;
}

export interface Position {
  readonly topic: string;
  readonly partition: number;
  /** The next one to read. */
  readonly offset: string;
}

export interface FetchedBatch {
  readonly topic: string;
  readonly partition: number;
  readonly records: readonly Fetched[];
  /** Keeps the membership alive during a wait. It throws when the group rebalances; let that pass. */
  heartbeat(): Promise<void>;
}

export interface GroupEvents {
  /** Nothing more is fetched until it resolves. */
  batch(batch: FetchedBatch): Promise<void>;
  /** The last chance to commit. */
  rebalancing(): void;
  /** Every partition is now read from its committed offset. */
  joined(): void;
}

export interface Membership {
  commit(positions: readonly Position[]): Promise<void>;
  leave(): Promise<void>;
}
