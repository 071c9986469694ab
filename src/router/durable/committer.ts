import type { Change, Entry, EntryName, StoredRecord } from "../../contract/store.js";
import { Gauge } from "../../support/gauge.js";
import { Queue } from "../../support/queue.js";
import type { Workload } from "../../support/workload.js";
import type { Monitor } from "../monitor.js";
import type { Feeder } from "../outbound/letter.js";
import type { StoreLink } from "./store-link.js";

/** The most that one commit takes. */
const LARGEST_BATCH = { count: 5000, bytes: 16 * 1024 * 1024 };

/** What may wait for its commit before the claws are paused. */
const STAGED = { count: 6000, bytes: 64 * 1024 * 1024 };

/** How long the removal of confirmed sends waits for a commit that it can share. */
const REMOVALS_WAIT = 20;

/** `"uncertain"` is committed, but at a second try, so that its entries may have been read from the store already. */
export type Outcome = "committed" | "uncertain" | "conflict" | "given up";

/** What one turn asks of the store. */
export interface Staged extends Pick<Change, "key" | "expected" | "record" | "claim"> {
  readonly remember?: Change["remember"][number] | undefined;
  readonly add?: readonly Entry[];
  readonly remove?: EntryName | undefined;
  /** The bytes of the received message that stays in memory until the commit. */
  readonly retains?: number;
  /** Pausing the claws does not slow tells and timers. So they do not count here, or they could keep the claws paused. */
  readonly isErrand?: boolean;
  done(outcome: Outcome): void;
}

/** An entry whose work is done. */
export interface Removal extends EntryName {
  done(id: string): void;
}

interface Merged extends Change {
  record: StoredRecord | null | undefined;
  readonly remember: Change["remember"][number][];
  readonly add: Entry[];
  readonly remove: EntryName[];
}

export interface CommitterParts {
  readonly link: StoreLink;
  readonly workload: Workload;
  readonly monitor: Monitor;
  readonly sources: Feeder;
}

/**
 * Commits turns in their order, as many at once as have ended while the last commit was under way.
 * Queues are read between commits, so that a read never sees an entry that the router has not heard of.
 */
export class Committer {
  readonly #parts: CommitterParts;
  readonly #staged = new Queue<Staged>();
  readonly #gauge = new Gauge(STAGED);
  readonly #pendingIdentities = new Set<string>();
  #removals: Removal[] = [];
  #reads: (() => Promise<void>)[] = [];
  #removalsTimer: NodeJS.Timeout | undefined;
  #batches = 0;
  #running = false;

  constructor(parts: CommitterParts) {
    this.#parts = parts;
  }

  /** Whether nothing waits to be written or read. */
  get idle(): boolean {
    return !this.#running && this.#removals.length === 0;
  }

  /** Whether a turn for a message with this identity waits for its commit. */
  isPending(identity: string): boolean {
    return this.#pendingIdentities.has(identity);
  }

  stage(staged: Staged): void {
    const wasFull = this.#gauge.full;
    this.#staged.push(staged);
    if (!staged.isErrand) this.#gauge.add(sizeOf(staged));
    if (staged.remember) this.#pendingIdentities.add(staged.remember.identity);
    if (this.#gauge.full && !wasFull) this.#parts.sources.block();
    this.flush();
  }

  /** Resolves when all that is staged now has had its commit. */
  flushed(): Promise<unknown> {
    return new Promise((done) => this.stage({ done }));
  }

  /** Removes an entry whose work is done. If that is lost in a crash, the work is only repeated. */
  remove(removal: Removal): void {
    this.#removals.push(removal);
    if (!this.#running && !this.#parts.link.closed)
      this.#removalsTimer ??= setTimeout(() => this.flush(), REMOVALS_WAIT);
  }

  /** Runs a read while no commit is under way. */
  between(read: () => Promise<void>): void {
    this.#reads.push(read);
    this.flush();
  }

  flush(): void {
    clearTimeout(this.#removalsTimer);
    this.#removalsTimer = undefined;
    if (this.#running) return;
    this.#running = true;
    this.#parts.workload.begin();
    setImmediate(() => void this.#run());
  }

  async #run(): Promise<void> {
    const { link, workload } = this.#parts;
    while (this.#staged.length + this.#removals.length + this.#reads.length > 0) {
      // A store may need no I/O, and must not starve the event loop then.
      const turned = nextTurn();
      if (this.#staged.length + this.#removals.length > 0) await this.#commitBatch();
      if (this.#reads.length > 0) await link.persistently(() => this.#read()).catch(() => this.#reads.splice(0));
      // What the commit has let in may share the next one. Turns that wait already are not held up for it.
      await (this.#staged.length === 0 ? nextTurn() : turned);
    }
    this.#running = false;
    workload.end();
  }

  async #read(): Promise<void> {
    for (let left = this.#reads.length; left > 0; left--) {
      await this.#reads[0]?.();
      this.#reads.shift();
    }
  }

  async #commitBatch(): Promise<void> {
    const { link, monitor } = this.#parts;
    const turns: Staged[] = [];
    for (const size = new Gauge(LARGEST_BATCH); this.#staged.length > 0 && !size.full; ) {
      const turn = this.#staged.shift() as Staged;
      size.add(sizeOf(turn));
      turns.push(turn);
    }
    const { changes, places } = merge(turns);
    const batch = ++this.#batches;
    const began = performance.now();
    let tries = 0;
    // A full store can still remove, and only sends that are removed make room in it.
    const makeRoom = async (): Promise<void> => {
      await this.#withRemovals([], undefined);
      await this.#read();
    };
    const commit = (): Promise<boolean[]> =>
      tries++ === 0 ? this.#withRemovals(changes, batch) : link.session.commit(changes, batch);
    const applied = await link.persistently(commit, makeRoom).catch(() => void this.#removals.splice(0));
    if (applied) monitor.timeCommit?.(performance.now() - began);
    const success = tries > 1 ? "uncertain" : "committed";
    for (let index = 0; index < turns.length; index++) {
      const turn = turns[index] as Staged;
      if (turn.remember) this.#pendingIdentities.delete(turn.remember.identity);
      turn.done(applied ? (applied[places[index] as number] ? success : "conflict") : "given up");
      if (!turn.isErrand && this.#gauge.remove(sizeOf(turn))) this.#parts.sources.unblock();
    }
  }

  async #withRemovals(changes: readonly Change[], batch: number | undefined): Promise<boolean[]> {
    const remove = this.#removals.slice();
    if (changes.length + remove.length === 0) return [];
    const all = [...changes, { remember: [], add: [], remove }];
    const applied = await this.#parts.link.session.commit(all, changes.length > 0 ? batch : undefined);
    this.#removals = this.#removals.slice(remove.length);
    for (const { id, done } of remove) done(id);
    return applied;
  }
}

function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** Joins the turns of each actor into one change, so that only its last state is written. */
function merge(turns: readonly Staged[]): { changes: Merged[]; places: number[] } {
  const changes: Merged[] = [];
  const placeByKey = new Map<string, number>();
  const places = turns.map(({ key, expected, record, claim, remember, add, remove }) => {
    let place = key === undefined ? undefined : placeByKey.get(key);
    let change = place === undefined ? undefined : changes[place];
    if (
      !change ||
      (claim ?? change.claim) ||
      expected !== (change.record === undefined ? change.expected : change.record?.revision)
    ) {
      change = { key, expected, record, claim, remember: [], add: [], remove: [] };
      place = changes.push(change) - 1;
      if (key !== undefined) placeByKey.set(key, place);
    }
    if (record !== undefined) change.record = record;
    if (remember) change.remember.push(remember);
    if (add) for (const entry of add) change.add.push(entry);
    if (remove) change.remove.push(remove);
    return place as number;
  });
  return { changes, places };
}

function sizeOf({ record, add, retains = 0 }: Staged): number {
  let size = retains + (record?.value.length ?? 0);
  if (add) for (const { value } of add) size += value.length;
  return size;
}
