import type { Cluster } from "../../contract/cluster.js";
import type { Change, Entry, Store, StoredRecord, StoreHost, StoreSession } from "../../contract/store.js";
import type { Clock } from "../../support/clock.js";
import { MemoryCluster } from "./memory-cluster.js";

/** A store that outlasts a router, but not its process. */
export class MemoryStore implements Store {
  readonly type = "memory";
  readonly shared: boolean;
  readonly records = new Map<string, StoredRecord>();
  /** By queue and id. An entry with no owner belongs to the members, or is taken by the next session that reads. */
  readonly entries = new Map<string, Entry & { owner: StoreHost | undefined }>();
  readonly #identities = new Map<string, { readonly note: string; readonly until: number }>();
  readonly #leases = new Map<string, number>();
  readonly #routers = new Set<StoreHost>();
  readonly #clock: Pick<Clock, "now">;
  readonly #cluster: MemoryCluster | undefined;
  /** The name of each session that has joined the cluster. Entries with no owner belong to all of these. */
  readonly #members = new Map<StoreHost, string>();
  /** A commit that arrives after its member has closed still adds to the members' entries. */
  readonly #everJoined = new WeakSet<StoreHost>();
  #epoch = 0;

  /** With `goneAfter`, the sessions of a shared store can join a cluster. */
  constructor(clock: Pick<Clock, "now">, shared = false, goneAfter?: number) {
    this.#clock = clock;
    this.shared = shared;
    this.#cluster = goneAfter === undefined ? undefined : new MemoryCluster(clock, goneAfter, () => ++this.#epoch);
  }

  async open(host: StoreHost): Promise<StoreSession> {
    const close = async (): Promise<void> => {
      this.#routers.delete(host);
      this.#cluster?.leave(this.#members.get(host));
      this.#members.delete(host);
      this.#handOver(host);
    };
    const visible = (): Entry[] => {
      this.#takeOwnerless(host);
      return [...this.entries.values()]
        .filter(({ owner, queue }) => host.visitor || owner === this.#ownerFor(host) || queue === "dead")
        .map(({ queue, id, value }) => ({ queue, id, value }));
    };
    const queued = (queue: string, after: string, limit: number, before?: string): Entry[] =>
      visible()
        .filter(({ id, ...entry }) => entry.queue === queue && id > after && (before === undefined || id < before))
        .sort((a, b) => (a.id < b.id ? -1 : 1))
        .slice(0, limit);
    const join = async (member: string): Promise<Cluster> => {
      const cluster = this.#cluster as MemoryCluster;
      this.#routers.delete(host);
      this.#members.set(host, member);
      this.#everJoined.add(host);
      this.#handOver(host);
      return {
        goneAfter: cluster.goneAfter,
        sync: async (request) => cluster.sync(member, request),
        read: async (ranges, limit) => ranges.map(({ queue, after, before }) => queued(queue, after, limit, before)),
      };
    };
    let last: { readonly batch: number; readonly applied: boolean[] } | undefined;
    if (!host.visitor) this.#routers.add(host);
    if (!this.shared && !host.visitor) this.#leases.clear();
    host.signal.addEventListener("abort", close);
    const keys = (): string[] => [...this.records.keys()];
    return {
      epoch: ++this.#epoch,
      read: (key) => this.records.get(key),
      async *keys() {
        yield* keys();
      },
      recall: (identity) => this.#recall(identity),
      commit: async (changes, batch) => {
        if (last && last.batch === batch) return last.applied;
        const applied = changes.map((change) => this.#apply(change, host));
        if (batch !== undefined) last = { batch, applied };
        return applied;
      },
      takeDue: async (now, limit, lease) => this.#takeDue(now, limit, lease),
      queued: async (queue, after, limit) => queued(queue, after, limit),
      async counts() {
        const counts: Record<string, number> = {};
        for (const { queue } of visible()) counts[queue] = (counts[queue] ?? 0) + 1;
        return counts;
      },
      close,
      ...(this.#cluster && { join }),
    };
  }

  #ownerFor(host: StoreHost): StoreHost | undefined {
    return this.#everJoined.has(host) ? undefined : host;
  }

  /** This is not part of `open`, because a session that is about to join must not hide entries from the members. */
  #takeOwnerless(host: StoreHost): void {
    if (this.#members.size === 0 && this.#routers.has(host))
      for (const entry of this.entries.values()) entry.owner ??= host;
  }

  #handOver(from: StoreHost): void {
    const [heir] = this.#members.size > 0 ? [] : this.#routers;
    const orphans = [...this.entries.values()].filter(({ owner }) => owner === from);
    for (const entry of orphans) entry.owner = heir;
    if (orphans.length > 0) for (const host of heir ? [heir] : this.#members.keys()) host.queuesChanged();
  }

  #recall(identity: string): string | undefined {
    const known = this.#identities.get(identity);
    return known && known.until > this.#clock.now() ? known.note : undefined;
  }

  #apply({ key, expected, record, claim, lease, remember, add, remove }: Change, host: StoreHost): boolean {
    if (lease && !this.#cluster?.holds(this.#members.get(host), lease)) return false;
    if (key !== undefined && claim !== undefined) {
      const old = this.records.get(key);
      if (old) this.records.set(key, { ...old, revision: claim });
      return true;
    }
    if (key !== undefined && this.records.get(key)?.revision !== expected) return false;
    if (remember.some(({ identity }) => this.#recall(identity) !== undefined)) return false;
    if (key !== undefined && record !== undefined) {
      if (record) this.records.set(key, record);
      else this.records.delete(key);
      this.#leases.delete(key);
    }
    for (const { identity, note, keepFor } of remember)
      this.#identities.set(identity, { note, until: this.#clock.now() + keepFor });
    for (const entry of add) this.entries.set(`${entry.queue} ${entry.id}`, { ...entry, owner: this.#ownerFor(host) });
    for (const { queue, id } of remove) this.entries.delete(`${queue} ${id}`);
    return true;
  }

  #takeDue(now: number, limit: number, lease: number): { keys: string[]; next: number | undefined } {
    const waking = [...this.records]
      .flatMap(([key, { wakeAt }]) => (wakeAt === undefined ? [] : { key, at: this.#leases.get(key) ?? wakeAt }))
      .sort((a, b) => a.at - b.at);
    const keys = waking
      .filter(({ at }) => at <= now)
      .slice(0, limit)
      .map(({ key }) => key);
    for (const key of keys) this.#leases.set(key, now + lease);
    return { keys, next: waking[keys.length]?.at };
  }
}
