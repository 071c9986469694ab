/** A map that keeps at most `max` of the latest keys. Two generations bound it at no cost per use. */
export class Recent<Value> {
  readonly #max: number;
  #young = new Map<string, Value>();
  #old = new Map<string, Value>();

  constructor(max: number) {
    this.#max = max;
  }

  get(key: string): Value | undefined {
    return this.#young.get(key) ?? this.#old.get(key);
  }

  /** Like `get`, and the key counts as the latest. */
  touch(key: string): Value | undefined {
    const young = this.#young.get(key);
    const old = young === undefined ? this.#old.get(key) : undefined;
    if (old !== undefined) this.set(key, old);
    return young ?? old;
  }

  set(key: string, value: Value): void {
    if (this.#young.has(key)) {
      this.#young.set(key, value);
      return;
    }
    if (this.#young.size * 2 >= this.#max) {
      this.#old = this.#young;
      this.#young = new Map();
    }
    this.#old.delete(key);
    // A copy, since a string sliced from a read buffer keeps all of that alive.
    this.#young.set(` ${key}`.slice(1), value);
  }

  *[Symbol.iterator](): Generator<[string, Value]> {
    yield* this.#young;
    yield* this.#old;
  }
}
