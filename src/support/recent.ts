import { copyOf } from "./strings.js";

/** The bytes that an entry may take on average. Larger entries leave room for fewer. */
const USUAL_SIZE = 256;

/** A map that keeps at most `max` of the latest keys. Two generations bound it at no cost per use. */
export class Recent<Value> {
  readonly #max: number;
  #young = new Map<string, Value>();
  #old = new Map<string, Value>();
  #youngBytes = 0;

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

  /** `size` is that of the text which the value holds. */
  set(key: string, value: Value, size = 0): void {
    this.#youngBytes += size;
    if (this.#young.has(key) && size === 0) {
      this.#young.set(key, value);
      return;
    }
    if (this.#young.size * 2 >= this.#max || this.#youngBytes * 2 > this.#max * USUAL_SIZE) {
      this.#old = this.#young;
      this.#young = new Map();
      this.#youngBytes = size;
    }
    this.#youngBytes += key.length;
    this.#old.delete(key);
    this.#young.set(copyOf(key), value);
  }

  *[Symbol.iterator](): Generator<[string, Value]> {
    yield* this.#young;
    yield* this.#old;
  }
}
