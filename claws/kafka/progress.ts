import type { Position } from "./driver/types.js";

/** How far one partition has got, in one generation of the group. */
export class Progress {
  /** Set when the partition may be another member's. */
  revoked = false;
  readonly topic: string;
  readonly #partition: number;
  /** The oldest first. */
  readonly #unsettled = new Set<string>();
  #last = "-1";
  #committed: string | undefined;

  constructor(topic: string, partition: number) {
    this.topic = topic;
    this.#partition = partition;
  }

  begin(offset: string): void {
    this.#committed ??= offset;
    this.#unsettled.add(offset);
    this.#last = offset;
  }

  finish(offset: string): void {
    this.#unsettled.delete(offset);
  }

  /** The position below which every record is finished, if that is past the last commit. */
  due(): Position | undefined {
    const [offset = String(BigInt(this.#last) + 1n)] = this.#unsettled;
    if (this.#committed === undefined || offset === this.#committed) return undefined;
    return { topic: this.topic, partition: this.#partition, offset };
  }

  committed({ offset }: Position): void {
    this.#committed = offset;
  }
}
