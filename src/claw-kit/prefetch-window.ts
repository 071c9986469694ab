import { type Deferred, deferred } from "../support/timing.js";

/** Counts how many more messages a claw that pulls may take, given its prefetch and the router's pauses. */
export class PrefetchWindow {
  closed = false;
  readonly #size: number;
  #taken = 0;
  #paused = false;
  #pastPrefetch = false;
  #opened: Deferred | undefined;

  constructor(size: number, signal: AbortSignal) {
    this.#size = size;
    this.closed = signal.aborted;
    signal.addEventListener("abort", () => this.close());
  }

  get free(): number {
    if (this.#paused || this.closed) return 0;
    return this.#pastPrefetch ? this.#size : Math.max(0, this.#size - this.#taken);
  }

  /** Resolves when another message may be taken, or the window is closed. */
  async whenFree(): Promise<void> {
    while (this.free === 0 && !this.closed) {
      this.#opened ??= deferred();
      await this.#opened.promise;
    }
  }

  take(): void {
    this.#taken++;
  }

  release(): void {
    this.#taken--;
    this.#wake();
  }

  pause(): void {
    this.#paused = true;
  }

  resume(): void {
    this.#paused = false;
    this.#wake();
  }

  /** Implements `Link.readPastPrefetch`. */
  readPastPrefetch(on: boolean): void {
    this.#pastPrefetch = on;
    this.#wake();
  }

  close(): void {
    this.closed = true;
    this.#wake();
  }

  #wake(): void {
    this.#opened?.resolve();
    this.#opened = undefined;
  }
}
