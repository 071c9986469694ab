import type { Entry } from "../../contract/store.js";
import { DEAD, writeDeadLetter } from "../../storage/formats.js";
import { type Bound, Gauge } from "../../support/gauge.js";
import type { Logger } from "../../support/log.js";
import type { Ownership } from "../cluster/ownership.js";
import type { Done, Staged } from "./batch.js";
import type { Committer } from "./committer.js";
import { ENTRIES_REMEMBERED_FOR } from "./identity.js";
import { ParkedGroups } from "./parked-groups.js";
import type { StoreLink } from "./store-link.js";

const PAGE = 250;

/** Commits must go on while a reader passes many entries that are parked or belong to another process. */
const PAGES_BETWEEN_COMMITS = 20;

export interface QueueReaderParts {
  readonly link: StoreLink;
  readonly committer: Committer;
  readonly ownership: Ownership;
  readonly log: Logger;
}

/** Works on the entries of one queue. */
export interface QueueConsumer {
  /** Begins the work on an entry that was read from the store. `isNew` is true if another process has just added it. */
  start(entry: Entry, isNew: boolean): void;
  /** The group that a parked entry belongs to. See `QueueReader.park`. */
  groupOf?(entry: Entry): string | undefined;
  /** The last parked entry of a group has been read back. */
  groupEnded?(): void;
  /** An entry has left the reader's memory. */
  left?(id: string): void;
  /** The reader has begun all that the queue has for this process, apart from the parked groups. */
  caughtUp?(): void;
}

/**
 * Reads one of the store's queues in order, with a bounded number of entries in memory. While the reader keeps up,
 * it takes new entries straight from their commit. Once it is behind, it reads them back from the store.
 */
export class QueueReader {
  readonly queue: string;
  readonly parked: ParkedGroups;
  readonly #parts: QueueReaderParts;
  readonly #consumer: QueueConsumer;
  readonly #gauge: Gauge;
  readonly #mostActive: number;
  /** The ids of the entries in memory. The value is an entry's size, or `undefined` if it only waits for its removal. */
  readonly #active = new Map<string, number | undefined>();
  #behind = true;
  #cursor = "";
  #rewinds = 0;
  #reading = false;
  #paused = true;

  constructor(queue: string, bound: Bound, parts: QueueReaderParts, consumer: QueueConsumer) {
    this.queue = queue;
    this.#parts = parts;
    this.#consumer = consumer;
    this.#gauge = new Gauge(bound);
    this.#mostActive = 2 * bound.count;
    this.parked = new ParkedGroups({
      read: (after) => parts.link.session.queued(queue, after, PAGE),
      isWaiting: (entry, group) => !this.#active.has(entry.id) && this.#groupOf(entry) === group,
      mayBegin: () => !this.#paused && !this.#full,
      begin: (entry) => this.#begin(entry),
      wanted: () => this.#catchUp(),
      ended: () => consumer.groupEnded?.(),
    });
  }

  /** True if the store may have entries that the reader has not seen. */
  get behind(): boolean {
    return this.#behind;
  }

  /** True if no entry is in memory. */
  get isEmpty(): boolean {
    return this.#active.size === 0;
  }

  get activeIds(): string[] {
    return [...this.#active.keys()];
  }

  has(id: string): boolean {
    return this.#active.has(id);
  }

  /**
   * Returns true if the caller is to begin the work on this newly committed entry now. Otherwise the reader reads the
   * entry later.
   */
  admits(entry: Entry, firstTry: boolean): boolean {
    if (firstTry && !this.#behind && !this.#full) {
      this.#cursor = entry.id;
      this.adopt(entry);
      return true;
    }
    this.#behind = true;
    // The entries of another session, or the reads between two tries of a commit, may have moved the cursor past this entry.
    if (entry.id <= this.#cursor || !firstTry) this.#moveBack(entry.id.slice(0, -1));
    this.#catchUp();
    return false;
  }

  /** Takes an entry that another process has added. */
  offer(entry: Entry): void {
    if (!this.#active.has(entry.id) && this.admits(entry, !this.#paused)) this.#consumer.start(entry, true);
  }

  /** Counts an entry as being worked on before it is committed, so that the reader does not begin it again. */
  adopt({ id, value }: Entry): void {
    this.#active.set(id, value.length);
    this.#gauge.add(value.length);
  }

  /** Parses an entry's JSON and passes it to `use`. An entry that cannot be used is dead-lettered, so that the queue goes on. */
  parse<Value, Result>(entry: Entry, use: (value: Value) => Result): Result | undefined {
    try {
      return use(JSON.parse(entry.value));
    } catch {
      // Such an entry names no actor, so the main actor's owner deals with it.
      if (this.#parts.ownership.owns(undefined)) this.#deadLetter(entry);
      else this.forget(entry.id);
      return undefined;
    }
  }

  /** Removes an entry whose work is done from the store. */
  remove(id: string): void {
    this.#parts.committer.remove({ queue: this.queue, id }, this.forget);
    const size = this.#active.get(id);
    if (size === undefined) return;
    this.#active.set(id, undefined);
    if (this.#gauge.remove(size)) this.#catchUp();
  }

  /**
   * Replaces an entry with others, such as its dead letter. A process that was wrongly declared dead may have the same
   * entry in memory. Only the first commit counts, and the second one ends with a conflict.
   */
  replace(id: string, replacement: Pick<Staged, "add" | "isInternal">, done?: Done): void {
    const { link, committer } = this.#parts;
    const remember = link.store.shared ? { identity: id, note: "", keepFor: ENTRIES_REMEMBERED_FOR } : undefined;
    committer.stage({ ...replacement, remember, remove: { queue: this.queue, id } }, (outcome) => {
      if (outcome !== "given up") this.forget(id);
      done?.(outcome);
    });
  }

  /** Drops an entry from memory, because a commit has removed it or because it is another process's work. */
  readonly forget = (id: string): void => {
    const size = this.#active.get(id);
    if (!this.#active.delete(id)) return;
    if (size !== undefined) this.#gauge.remove(size);
    this.#consumer.left?.(id);
    this.#catchUp();
  };

  /** Leaves an entry in the store, so that a group which cannot go on takes no room from the others. */
  park(id: string, group: string): void {
    this.parked.add(group, id);
    this.forget(id);
  }

  /** Leaves an entry in the store for later, and begins no other entry until `resume`. */
  putBack(id: string): void {
    this.pause();
    this.forget(id);
    this.rewind();
  }

  /** Reads the queue from its start again, to find entries that have come from elsewhere. */
  rewind(): void {
    this.#behind = true;
    this.#moveBack("");
    this.#catchUp();
  }

  pause(): void {
    this.#paused = true;
  }

  resume(): void {
    this.#paused = false;
    this.#catchUp();
  }

  /** A crash repeats the work on entries that are done but not yet removed, so their number is bounded too. */
  get #full(): boolean {
    return this.#gauge.full || this.#active.size >= this.#mostActive;
  }

  #moveBack(cursor: string): void {
    if (cursor < this.#cursor) this.#cursor = cursor;
    this.#rewinds++;
  }

  #begin(entry: Entry): void {
    this.adopt(entry);
    this.#consumer.start(entry, false);
  }

  /** A damaged entry belongs to no group. */
  #groupOf(entry: Entry): string | undefined {
    try {
      return this.#consumer.groupOf?.(entry);
    } catch {
      return undefined;
    }
  }

  #deadLetter(entry: Entry): void {
    const { link, log } = this.#parts;
    const reason = "the entry is damaged, and cannot be read";
    const payload = Buffer.from(entry.value).toString("base64");
    const value = writeDeadLetter(this.queue, { format: "raw", payload }, reason, 0);
    log.error({ queue: this.queue, entry: entry.id, reason }, "an entry of the store is dead-lettered");
    this.replace(entry.id, { add: [{ queue: DEAD, id: link.nextId(), value }], isInternal: true });
  }

  get #hasToRead(): boolean {
    return (this.#behind || this.parked.isWanted) && !this.#paused && !this.#full;
  }

  #catchUp(): void {
    if (this.#reading || !this.#hasToRead) return;
    this.#reading = true;
    this.#parts.committer.between(async () => {
      for (let pages = 0; pages < PAGES_BETWEEN_COMMITS && this.#hasToRead; pages++) {
        if (this.parked.isWanted) await this.parked.readPage();
        if (this.#hasToRead && this.#behind) await this.#readPage();
      }
      this.#reading = false;
      if (!this.#behind) this.#consumer.caughtUp?.();
      this.#catchUp();
    });
  }

  async #readPage(): Promise<void> {
    const rewinds = this.#rewinds;
    const entries = await this.#parts.link.session.queued(this.queue, this.#cursor, PAGE);
    for (const entry of entries) {
      if (this.#paused || this.#full || this.#rewinds !== rewinds) return;
      this.#cursor = entry.id;
      if (!this.#active.has(entry.id)) this.#begin(entry);
    }
    this.#behind = entries.length === PAGE || this.#rewinds !== rewinds;
  }
}
