import { PermanentError } from "../../src/contract/errors.js";
import type { Change, Entry, StoredRecord, StoreHost, StoreSession } from "../../src/contract/store.js";
import { DAMAGED_REVISION, DamagedActorError } from "../../src/storage/damaged-actor.js";
import { withExitGuard } from "./exit-guard.js";
import { pulseFile } from "./files.js";
import { ownerOf } from "./ownership.js";
import { PULSE_EVERY, pulse } from "./presence.js";
import { Queues } from "./queues.js";
import { checkFormat, explain, type Tables } from "./tables.js";
import { identityFrom, recordFrom, sealRecord } from "./values.js";

/** How many commits' worth of ended identities one commit deletes. More than one, so that it catches up. */
const PRUNED_AT_ONCE = 4;

/** How many keys one read transaction gives. */
const KEYS_AT_ONCE = 256;

export class LocalSession implements StoreSession {
  readonly epoch: number;
  readonly #tables: Tables;
  readonly #queues: Queues;
  readonly #path: string;
  readonly #host: StoreHost;
  /** When each key that `takeDue` has given may be given again. */
  readonly #leases = new Map<string, number>();
  readonly #timer: NodeJS.Timeout | undefined;
  readonly #nextCommit: () => number;
  #visits: string | undefined;
  #closing: Promise<void> | undefined;

  constructor(tables: Tables, path: string, epoch: number, host: StoreHost, nextCommit = counter()) {
    this.epoch = epoch;
    this.#nextCommit = nextCommit;
    this.#tables = tables;
    this.#queues = new Queues(tables);
    this.#path = path;
    this.#host = host;
    this.#visits = tables.meta.get("visits");
    if (host.visitor) return;
    this.#timer = setInterval(() => this.#beat(), PULSE_EVERY);
    if (host.signal.aborted) void this.close();
    host.signal.addEventListener("abort", () => void this.close());
  }

  read(key: string): StoredRecord | undefined {
    return this.#explained(() => {
      const sealed = this.#tables.records.getBinaryFast(key);
      return sealed && recordFrom(this.#path, key, sealed);
    });
  }

  keys(): AsyncIterable<string> {
    return allKeys((after) => this.keysAfter(after));
  }

  keysAfter(start: string | undefined): string[] {
    const range = start === undefined ? {} : { start, exclusiveStart: true };
    return this.#explained(() => [...this.#tables.records.getKeys({ ...range, limit: KEYS_AT_ONCE })]);
  }

  recall(identity: string): string | undefined {
    const text = this.#explained(() => this.#tables.identities.get(identity));
    return text === undefined ? undefined : identityFrom(text, Date.now())?.note;
  }

  async commit(changes: readonly Change[], batch?: number): Promise<boolean[]> {
    try {
      const applied = await withExitGuard(this.#tables.root, () => this.#applyAll(changes, batch));
      // Only now can `takeDue` see the new records.
      for (const [index, { key, record }] of this.#leases.size > 0 ? changes.entries() : [])
        if (key !== undefined && record !== undefined && applied[index]) this.#leases.delete(key);
      return applied;
    } catch (error) {
      const detail = await (error as { commitError?: Promise<never> }).commitError?.catch((cause: unknown) => cause);
      throw explain(this.#path, detail ?? error);
    }
  }

  async takeDue(now: number, limit: number, lease: number): ReturnType<StoreSession["takeDue"]> {
    const keys: string[] = [];
    for (const [key, until] of this.#leases) if (until <= now) this.#leases.delete(key);
    return this.#explained(() => {
      let leased: number | undefined;
      for (const [at, key] of this.#tables.due.getKeys()) {
        const until = this.#leases.get(key);
        if (until !== undefined) leased = Math.min(until, leased ?? until);
        else if (at > now || keys.length >= limit) return { keys, next: Math.min(at, leased ?? at) };
        else {
          keys.push(key);
          this.#leases.set(key, now + lease);
        }
      }
      return { keys, next: leased };
    });
  }

  async queued(queue: string, after: string, limit: number): Promise<Entry[]> {
    return this.#explained(() => this.#queues.read(queue, after, limit));
  }

  async counts(): Promise<Record<string, number>> {
    return Object.fromEntries(this.#queues.counts());
  }

  close(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  async #close(): Promise<void> {
    clearInterval(this.#timer);
    try {
      if (!this.#host.visitor && ownerOf(this.#tables)?.epoch === this.epoch) pulse(pulseFile(this.#path), new Date(0));
    } catch {
      // A damaged store has been reported already.
    }
    await this.#tables.root.close().catch(() => {});
  }

  #beat(): void {
    try {
      if (ownerOf(this.#tables)?.epoch === this.epoch) pulse(pulseFile(this.#path));
      const visits = this.#tables.meta.get("visits");
      if (visits !== this.#visits) this.#host.queuesChanged();
      this.#visits = visits;
    } catch {
      // The next read or commit reports it.
    }
  }

  #applyAll(changes: readonly Change[], batch: number | undefined): boolean[] {
    const { meta, expiries } = this.#tables;
    const name = `${this.epoch}.${this.#nextCommit()}`;
    if (this.#host.visitor) checkFormat(this.#path, meta);
    const owner = this.#host.visitor ? undefined : ownerOf(this.#tables);
    if (this.#host.visitor) meta.putSync("visits", name);
    else if (owner?.epoch !== this.epoch)
      throw new PermanentError(`process ${owner?.pid} on ${owner?.host} has taken over the store in ${this.#path}`);
    const [lastBatch, lastAnswer = ""] = meta.get("last")?.split(" ") ?? [];
    if (lastBatch === `${this.epoch}.${batch}`) return [...lastAnswer].map((digit) => digit === "1");

    const now = Date.now();
    const applied = changes.map((change) => this.#apply(change, now));
    const taken = changes.filter((_, index) => applied[index]);
    this.#queues.write(taken);
    const remembered = taken.filter(({ remember }) => remember.length > 0).flatMap(({ remember }) => remember);
    if (remembered.length > 0) {
      const longest = remembered.reduce((most, { keepFor }) => Math.max(most, keepFor), 0);
      expiries.putSync([now + longest, name], remembered.map(({ identity }) => identity).join("\n"));
    }
    this.#prune(now);
    if (batch !== undefined && owner) meta.putSync("last", `${this.epoch}.${batch} ${applied.map(Number).join("")}`);
    return applied;
  }

  /** Applies all of a change but its entries, if its conditions hold. */
  #apply({ key, expected, record, remember }: Change, now: number): boolean {
    const { records, due, identities } = this.#tables;
    const old = key === undefined ? undefined : this.#headOf(key, expected);
    if (old?.revision !== expected || remember.some(({ identity }) => this.recall(identity) !== undefined))
      return false;
    if (key !== undefined && record !== undefined) {
      if (record) records.putSync(key, sealRecord(record));
      else records.removeSync(key);
      if (old?.wakeAt !== undefined && old.wakeAt !== record?.wakeAt) due.removeSync([old.wakeAt, key]);
      if (record?.wakeAt !== undefined && old?.wakeAt !== record.wakeAt) due.putSync([record.wakeAt, key], "");
    }
    for (const { identity, note, keepFor } of remember) identities.putSync(identity, `${now + keepFor} ${note}`);
    return true;
  }

  #headOf(key: string, expected: string | undefined): Pick<StoredRecord, "revision" | "wakeAt"> | undefined {
    if (expected !== DAMAGED_REVISION) return this.read(key);
    try {
      return this.read(key);
    } catch (error) {
      if (!(error instanceof DamagedActorError)) throw error;
      // Only the index still knows when the actor was to wake.
      const [due] = this.#tables.due.getKeys().filter(([, dueKey]) => dueKey === key);
      return { revision: DAMAGED_REVISION, wakeAt: due?.[0] };
    }
  }

  #prune(now: number): void {
    const { expiries, identities } = this.#tables;
    for (const { key, value } of [...expiries.getRange({ end: [now], limit: PRUNED_AT_ONCE })]) {
      for (const identity of value.split("\n"))
        if (this.recall(identity) === undefined) identities.removeSync(identity);
      expiries.removeSync(key);
    }
  }

  #explained<Result>(read: () => Result): Result {
    try {
      return read();
    } catch (error) {
      throw explain(this.#path, error);
    }
  }
}

export function counter(): () => number {
  let count = 0;
  return () => ++count;
}

/** No read transaction stays open while the caller works on a key. */
export async function* allKeys(
  keysAfter: (key: string | undefined) => string[] | Promise<string[]>,
): AsyncIterable<string> {
  for (let keys = await keysAfter(undefined); keys.length > 0; keys = await keysAfter(keys.at(-1))) yield* keys;
}
