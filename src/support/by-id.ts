/** Entries filed under a stanza id, which is only unique for one sender. */
export class ById<Entry extends { readonly id: string | undefined }> {
  readonly #entries = new Map<string | undefined, Set<Entry>>();
  size = 0;

  add(entry: Entry): void {
    this.#entries.set(entry.id, (this.#entries.get(entry.id) ?? new Set<Entry>()).add(entry));
    this.size++;
  }

  delete(entry: Entry): boolean {
    const entries = this.#entries.get(entry.id);
    if (!entries?.delete(entry)) return false;
    if (entries.size === 0) this.#entries.delete(entry.id);
    this.size--;
    return true;
  }

  /** The oldest entry with that id that passes the test. */
  find(id: string | undefined, test: (entry: Entry) => boolean): Entry | undefined {
    for (const entry of this.#entries.get(id) ?? []) if (test(entry)) return entry;
    return undefined;
  }

  *[Symbol.iterator](): Iterator<Entry> {
    for (const entries of this.#entries.values()) yield* entries;
  }
}
