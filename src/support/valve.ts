import { Queue } from "./queue.js";

/** Passes items on at once while it is open, and keeps them in order while it is shut. */
export class Valve<Item> {
  readonly #take: (item: Item) => void;
  readonly #kept = new Queue<Item>();
  #open = true;

  constructor(take: (item: Item) => void) {
    this.#take = take;
  }

  get isOpen(): boolean {
    return this.#open;
  }

  get length(): number {
    return this.#kept.length;
  }

  pass(item: Item): void {
    if (this.#open && this.#kept.length === 0) this.#take(item);
    else this.#kept.push(item);
  }

  shut(): void {
    this.#open = false;
  }

  open(): void {
    this.#open = true;
    while (this.#open && this.#kept.length > 0) this.#take(this.#kept.shift() as Item);
  }
}
