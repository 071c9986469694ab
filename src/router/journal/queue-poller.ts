import type { Membership } from "../cluster/membership.js";
import type { Committer } from "./committer.js";
import type { QueueReader } from "./queue-reader.js";

/** The wait between polls doubles while the other processes write nothing. */
const POLL_EVERY = { min: 4, max: 50 };
const PAGE = 250;

/**
 * Gives the queue readers what the other processes add. Entries of different writers are not committed in the order of
 * their ids, so one cursor for a queue would skip some. But each writer's ids begin with its name and grow with its
 * commits, so the poller keeps a cursor for each writer and queue.
 */
export class QueuePoller {
  readonly #membership: Membership;
  readonly #committer: Committer;
  readonly #readers: () => readonly QueueReader[];
  #cursors = new Map<string, string>();
  #headsReadAt = Date.now();
  #wait = POLL_EVERY.max;
  #timer: NodeJS.Timeout | undefined;
  #stopped = false;

  constructor(membership: Membership, committer: Committer, readers: () => readonly QueueReader[]) {
    this.#membership = membership;
    this.#committer = committer;
    this.#readers = readers;
  }

  start(): void {
    if (!this.#stopped) this.#timer = setTimeout(() => this.#tick(), this.#wait);
  }

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#timer);
  }

  /** An answer from another process is about to come. */
  expectEntries(): void {
    this.#wait = POLL_EVERY.min;
  }

  #tick(): void {
    const { members, cluster } = this.#membership;
    if (Date.now() - this.#headsReadAt >= cluster.goneAfter) {
      this.#headsReadAt = Date.now();
      this.#committer.between(() => this.#readHeads());
    }
    if (members.size > 1) this.#committer.between(() => this.#poll());
    else this.start();
  }

  /**
   * A frozen process can still commit after the others count it as dead, and can then die without another sync. No
   * cursor follows such a writer. So the poller also reads the first page of each queue from time to time. That page is
   * the whole queue unless the queue has a backlog, in which case the entry is found when the backlog has gone.
   */
  async #readHeads(): Promise<void> {
    if (this.#stopped) return;
    const readers = this.#readers().filter(({ behind, parked }) => !behind && parked.size === 0);
    const ranges = readers.map(({ queue }) => ({ queue, after: "", before: "z" }));
    const pages = await this.#membership.cluster.read(ranges, PAGE);
    for (const [index, reader] of readers.entries()) for (const entry of pages[index] ?? []) reader.offer(entry);
  }

  async #poll(): Promise<void> {
    if (this.#stopped) return;
    const { members, name, cluster } = this.#membership;
    const writers = [...members.keys()].filter((writer) => writer !== name).sort();
    const ranges = writers.flatMap((writer) =>
      this.#readers().map((reader) => {
        const cursor = `${writer} ${reader.queue}`;
        return {
          reader,
          cursor,
          queue: reader.queue,
          after: this.#cursors.get(cursor) ?? writer,
          before: `${writer}z`,
        };
      }),
    );
    const pages = await cluster.read(
      ranges.map(({ queue, after, before }) => ({ queue, after, before })),
      PAGE,
    );
    this.#cursors = new Map(ranges.map(({ cursor, after }, index) => [cursor, pages[index]?.at(-1)?.id ?? after]));
    for (const [index, { reader }] of ranges.entries()) for (const entry of pages[index] ?? []) reader.offer(entry);
    const longest = Math.max(0, ...pages.map(({ length }) => length));
    if (longest === PAGE) this.#wait = 0;
    else this.#wait = longest > 0 ? POLL_EVERY.min : Math.min(POLL_EVERY.max, Math.max(POLL_EVERY.min, 2 * this.#wait));
    this.start();
  }
}
