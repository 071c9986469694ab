import {
  type ClawHost,
  type Failure,
  messageOf,
  PrefetchWindow,
  type Receipt,
  within,
} from "../../src/claw-kit/index.js";
import type { Fetched, FetchedBatch, GroupEvents, Membership } from "./driver/types.js";
import type { ResolvedKafkaOptions } from "./options.js";
import { Progress } from "./progress.js";
import { deadLetterOf, incomingOf } from "./records.js";
import type { Writer } from "./writer.js";

/** Offsets are committed this long after a record finishes, so that one request covers many. */
const COMMIT_DELAY = 100;

/** Hands fetched records to the router, and commits the offsets below which all are finished. */
export class Reader implements GroupEvents {
  readonly window: PrefetchWindow;
  membership: Membership | undefined;
  readonly #host: ClawHost;
  readonly #options: ResolvedKafkaOptions;
  readonly #writer: Writer;
  readonly #partitions = new Map<string, Progress>();
  #commitTimer: NodeJS.Timeout | undefined;
  #committing: Promise<void> = Promise.resolve();

  constructor(host: ClawHost, options: ResolvedKafkaOptions, writer: Writer) {
    this.#host = host;
    this.#options = options;
    this.#writer = writer;
    this.window = new PrefetchWindow(options.prefetch, host.signal);
    host.signal.addEventListener("abort", () => clearTimeout(this.#commitTimer));
  }

  async batch({ topic, partition, records, heartbeat }: FetchedBatch): Promise<void> {
    const { window } = this;
    const key = `${topic} ${partition}`;
    const progress = this.#partitions.get(key) ?? new Progress(topic, partition);
    this.#partitions.set(key, progress);
    const trimLimits = this.#options.trimmed && this.#options.format === "xml" ? this.#host.limits : undefined;
    for (const record of records) {
      while (window.free === 0 && !window.closed) {
        await within(this.#options.sessionTimeout / 8, window.whenFree());
        await heartbeat();
      }
      if (window.closed) return;
      window.take();
      progress.begin(record.offset);
      this.#host.receive(incomingOf(record, topic, new RecordReceipt(this, record, progress), trimLimits));
    }
  }

  rebalancing(): void {
    void this.#commit();
  }

  joined(): void {
    for (const progress of this.#partitions.values()) progress.revoked = true;
    this.#partitions.clear();
  }

  async close(): Promise<void> {
    this.window.close();
    await this.#commit();
    await this.membership?.leave();
  }

  finished(record: Fetched, progress: Progress): void {
    progress.finish(record.offset);
    this.window.release();
    if (!this.window.closed) this.#commitTimer ??= setTimeout(() => void this.#commit(), COMMIT_DELAY);
  }

  deadLetter(record: Fetched, topic: string, failure: Failure): Promise<void> {
    return this.#writer.write(deadLetterOf(record, topic, failure, this.#options));
  }

  /** One that fails costs only repeats: the next covers it, or the records come again. */
  #commit(): Promise<void> {
    clearTimeout(this.#commitTimer);
    this.#commitTimer = undefined;
    this.#committing = this.#committing
      .then(async () => {
        const due = [...this.#partitions.values()].flatMap((progress) => {
          const position = progress.due();
          return position ? [{ progress, position }] : [];
        });
        if (due.length === 0 || !this.membership) return;
        await this.membership.commit(due.map(({ position }) => position));
        for (const { progress, position } of due) progress.committed(position);
      })
      .catch((error) => this.#host.log.warn({ reason: messageOf(error) }, "offsets were not committed"));
    return this.#committing;
  }
}

class RecordReceipt implements Receipt {
  readonly #reader: Reader;
  readonly #record: Fetched;
  readonly #progress: Progress;

  constructor(reader: Reader, record: Fetched, progress: Progress) {
    this.#reader = reader;
    this.#record = record;
    this.#progress = progress;
  }

  get revoked(): boolean {
    return this.#progress.revoked;
  }

  ack(): void {
    this.#reader.finished(this.#record, this.#progress);
  }

  async reject(failure: Failure): Promise<void> {
    await this.#reader.deadLetter(this.#record, this.#progress.topic, failure);
    this.ack();
  }

  abandon(): void {
    this.#reader.window.release();
  }
}
