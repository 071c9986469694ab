import type { Change, Entry } from "../../src/contract/store.js";
import { seal, unseal } from "./seal.js";
import type { PackKey, Tables } from "./tables.js";

/** Sorts after every id. */
const LAST_ID = "~";

/** A pack fits one of LMDB's pages, so that a full disk needs no run of free pages to write it anew. */
const PACK_SIZE = 4040;

/** What a pack's index takes for an entry, besides its id. */
const INDEX_SIZE = 6;

/** An entry to write or, with no value, to remove. */
interface Edit {
  readonly id: string;
  readonly value: string | Buffer | undefined;
}

interface Member extends Edit {
  readonly value: string | Buffer;
}

/**
 * The queues of a local store. Neighbouring entries that are written together share one value, a pack, since LMDB
 * takes about as long for a page as for an entry. A pack of one is the entry's value alone, as in format version 1.
 * A larger one begins with a line that gives each entry's id and size in bytes, and the values follow.
 */
export class Queues {
  readonly #table: Tables["entries"];
  readonly #meta: Tables["meta"];

  constructor({ entries, meta }: Tables) {
    this.#table = entries;
    this.#meta = meta;
  }

  read(queue: string, after: string, limit: number): Entry[] {
    const entries: Entry[] = [];
    for (const { key, value: pack } of this.#table.getRange({ start: [queue, after], end: [queue, LAST_ID] })) {
      for (const { id, value } of unpack(key, pack)) {
        if (entries.length >= limit) return entries;
        if (id > after) entries.push({ queue, id, value: value.toString() });
      }
    }
    return entries;
  }

  counts(): Map<string, number> {
    const kept = this.#meta.get("counts");
    if (kept !== undefined) return new Map(JSON.parse(kept));
    const counts = new Map<string, number>();
    for (const [queue, , count = 1] of this.#table.getKeys()) counts.set(queue, (counts.get(queue) ?? 0) + count);
    return counts;
  }

  /** Call it inside a transaction. A store of format version 1 stays one: it gets no packs, and keeps no counts. */
  write(changes: readonly Pick<Change, "add" | "remove">[]): void {
    const editsByQueue = new Map<string, Edit[]>();
    const note = (queue: string, edit: Edit): unknown =>
      editsByQueue.get(queue)?.push(edit) ?? editsByQueue.set(queue, [edit]);
    for (const { add, remove } of changes) {
      for (const entry of add) note(entry.queue, entry);
      for (const { queue, id } of remove) note(queue, { id, value: undefined });
    }
    if (editsByQueue.size === 0) return;
    const counts = this.#meta.get("format") === "1" ? undefined : this.counts();
    for (const [queue, edits] of editsByQueue) {
      const growth = this.#edit(queue, edits.sort(byId), counts ? PACK_SIZE : 0);
      counts?.set(queue, (counts.get(queue) ?? 0) + growth);
    }
    if (counts) this.#meta.putSync("counts", JSON.stringify([...counts].filter(([, count]) => count > 0)));
  }

  /** Each edit belongs to the first pack that does not end before it. Returns by how many entries the queue has grown. */
  #edit(queue: string, edits: readonly Edit[], packSize: number): number {
    let growth = 0;
    for (let next = 0; next < edits.length; ) {
      const first = next;
      const [old] = this.#table.getRange({
        start: [queue, (edits[first] as Edit).id],
        end: [queue, LAST_ID],
        limit: 1,
      });
      const last = old?.key[1] ?? LAST_ID;
      while (next < edits.length && (edits[next] as Edit).id <= last) next++;
      const before = old ? unpack(old.key, old.value) : [];
      const members = edited(before, edits.slice(first, next));
      if (old) this.#table.removeSync(old.key);
      this.#pack(queue, members, packSize);
      growth += members.length - before.length;
    }
    return growth;
  }

  #pack(queue: string, members: readonly Member[], packSize: number): void {
    let values: Member["value"][] = [];
    let index = "";
    let size = 0;
    let last = "";
    const put = (): void => {
      if (values.length === 1) this.#table.putSync([queue, last], seal(values));
      else if (values.length > 1) this.#table.putSync([queue, last, values.length], seal([`${index}\n`, ...values]));
      [values, index, size] = [[], "", 0];
    };
    for (const { id, value } of members) {
      const bytes = Buffer.byteLength(value);
      if (size + bytes + id.length + INDEX_SIZE > packSize) put();
      values.push(value);
      index += `${id} ${bytes} `;
      size += bytes + id.length + INDEX_SIZE;
      last = id;
    }
    put();
  }
}

function byId(a: Edit, b: Edit): number {
  return a.id < b.id ? -1 : Number(a.id > b.id);
}

function unpack([, last, count]: PackKey, sealed: Buffer): Member[] {
  const pack = unseal(sealed);
  if (count === undefined) return [{ id: last, value: pack }];
  let start = pack.indexOf("\n") + 1;
  const index = pack.toString("latin1", 0, start).split(" ");
  const members: Member[] = [];
  for (let at = 0; at < count * 2; at += 2) {
    const end = start + Number(index[at + 1]);
    members.push({ id: index[at] as string, value: pack.subarray(start, end) });
    start = end;
  }
  return members;
}

/** Both lists are in the order of their ids. Of several edits for one id, the last counts. */
function edited(members: readonly Member[], edits: readonly Edit[]): Member[] {
  const result: Member[] = [];
  let next = 0;
  for (const edit of edits) {
    while (next < members.length && (members[next] as Member).id <= edit.id) result.push(members[next++] as Member);
    if (result.at(-1)?.id === edit.id) result.pop();
    if (edit.value !== undefined) result.push(edit as Member);
  }
  return next < members.length ? result.concat(members.slice(next)) : result;
}
