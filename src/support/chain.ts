/** A value's place in a `Chain`. */
export interface Place<Value> {
  readonly value: Value;
  previous: Place<Value> | undefined;
  next: Place<Value> | undefined;
}

/** A list that removes any value in constant time. A `Set` is slow to find its first value after many removals. */
export class Chain<Value> {
  size = 0;
  #first: Place<Value> | undefined;
  #last: Place<Value> | undefined;

  get first(): Value | undefined {
    return this.#first?.value;
  }

  add(value: Value): Place<Value> {
    const place = { value, previous: this.#last, next: undefined };
    if (this.#last) this.#last.next = place;
    else this.#first = place;
    this.#last = place;
    this.size++;
    return place;
  }

  /** Each place may be removed only once. */
  remove(place: Place<Value>): void {
    const { previous, next } = place;
    // A dead place in the old generation would keep its neighbours from being collected young.
    place.previous = place.next = undefined;
    if (previous) previous.next = next;
    else this.#first = next;
    if (next) next.previous = previous;
    else this.#last = previous;
    this.size--;
  }

  *[Symbol.iterator](): Generator<Value> {
    for (let place = this.#first; place; place = place.next) yield place.value;
  }
}

/** Values filed under keys that need not be unique. */
export class MultiMap<Value> {
  readonly #chains = new Map<string, Chain<Value>>();

  /** The values under a key, the oldest first. */
  get(key: string): Chain<Value> | undefined {
    return this.#chains.get(key);
  }

  /** Returns a function that removes the value again. Call it only once. */
  add(key: string, value: Value): () => void {
    const chain = this.#chains.get(key) ?? new Chain<Value>();
    const place = chain.add(value);
    this.#chains.set(key, chain);
    return () => {
      chain.remove(place);
      if (chain.size === 0) this.#chains.delete(key);
    };
  }
}
