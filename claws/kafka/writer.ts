import { setImmediate } from "node:timers/promises";
import {
  type ClawHost,
  type Deferred,
  deferred,
  PermanentError,
  Queue,
  quote,
  toError,
} from "../../src/claw-kit/index.js";
import type { Produced } from "./driver/types.js";

/** Half of what a broker takes by default. */
const BATCH_BYTES = 512 * 1024;
/** kafkajs takes time in the square of this to group records by partition. */
const BATCH_RECORDS = 500;

interface Pending {
  readonly record: Produced;
  readonly outcome: Deferred;
}

export interface Cluster {
  produce(records: readonly Produced[]): Promise<void>;
  topics(): Promise<string[]>;
}

/** Writes one batch at a time, so that order holds. What is sent meanwhile makes the next batch. */
export class Writer {
  readonly #cluster: Cluster;
  readonly #host: ClawHost;
  readonly #waiting = new Queue<Pending>();
  #topics: ReadonlySet<string>;
  #writing = false;

  constructor(cluster: Cluster, host: ClawHost, topics: readonly string[]) {
    this.#cluster = cluster;
    this.#host = host;
    this.#topics = new Set(topics);
  }

  write(record: Produced): Promise<void> {
    const outcome = deferred();
    this.#waiting.push({ record, outcome });
    if (!this.#writing) this.#drain().catch((error) => this.#abandon(toError(error)));
    return outcome.promise;
  }

  async #drain(): Promise<void> {
    this.#writing = true;
    do {
      await setImmediate();
      const batch = this.#nextBatch();
      try {
        await this.#send(await this.#withTopics(batch));
      } catch (error) {
        for (const pending of batch) this.#waiting.push(pending);
        throw error;
      }
    } while (this.#waiting.length > 0);
    this.#writing = false;
  }

  #nextBatch(): Pending[] {
    const batch: Pending[] = [];
    for (
      let bytes = 0, next = this.#waiting.peek();
      next && batch.length < BATCH_RECORDS;
      next = this.#waiting.peek()
    ) {
      bytes += next.record.value?.length ?? 0;
      if (bytes > BATCH_BYTES && batch.length > 0) break;
      batch.push(this.#waiting.shift() as Pending);
    }
    return batch;
  }

  /** Refuses the records whose topic does not exist, and gives the others. */
  async #withTopics(batch: Pending[]): Promise<Pending[]> {
    const hasTopic = ({ record }: Pending): boolean => this.#topics.has(record.topic);
    if (batch.every(hasTopic)) return batch;
    this.#topics = new Set(await this.#cluster.topics());
    for (const { record, outcome } of batch.filter((pending) => !hasTopic(pending))) {
      outcome.reject(new PermanentError(`the message is unroutable: there is no topic ${quote(record.topic)}`));
    }
    return batch.filter(hasTopic);
  }

  /** A broker refuses a batch as a whole, so it is halved until the record at fault stands alone. */
  async #send(batch: Pending[]): Promise<void> {
    try {
      if (batch.length > 0) await this.#cluster.produce(batch.map(({ record }) => record));
      for (const { outcome } of batch) outcome.resolve();
    } catch (error) {
      if (!(error instanceof PermanentError)) throw error;
      if (batch.length === 1) return batch[0]?.outcome.reject(error);
      await this.#send(batch.slice(0, batch.length >> 1));
      await this.#send(batch.slice(batch.length >> 1));
    }
  }

  #abandon(reason: Error): void {
    this.#host.lost(reason);
    this.#writing = false;
    for (const { outcome } of this.#waiting.takeAll()) outcome.reject(reason);
  }
}
