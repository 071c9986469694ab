import { type Deferred, deferred } from "./timing.js";

/** Counts work under way, so that its end can be awaited. */
export class Workload {
  #count = 0;
  #idle: Deferred | undefined;

  get count(): number {
    return this.#count;
  }

  get busy(): boolean {
    return this.#count > 0;
  }

  begin(): void {
    this.#count++;
  }

  end(): void {
    if (--this.#count > 0 || !this.#idle) return;
    this.#idle.resolve();
    this.#idle = undefined;
  }

  async idle(): Promise<void> {
    while (this.busy) {
      this.#idle ??= deferred();
      await this.#idle.promise;
    }
  }
}
