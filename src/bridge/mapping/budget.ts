import { getHeapSpaceStatistics } from "node:v8";
import { isFunction } from "./syntax.js";

/** A message has taken an expression past a limit. The error's message follows the expression's name. */
export class LimitError extends Error {}

/** The processor time and the heap are read at most this often, in milliseconds. Most evaluations end sooner. */
const CHECK_EVERY = 2;

/** A low `maxMapSize` limits only the result, and not the values that an expression works on. */
const LEAST_WORKING_SIZE = 16 * 1024 * 1024;

/** An evaluation may keep this many of its largest values in memory. */
const VALUES_IN_MEMORY = 4;

const SIZE_FIX = 'build less, or raise "maxMapSize"';

/**
 * The time and memory that one evaluation may use. Time is processor time, so that a message is not blamed for a pause
 * of the process or for a busy machine. All checks throw a `LimitError`.
 */
export class Budget {
  readonly #timeout: number;
  readonly #largest: number;
  #checkedAt = performance.now();
  #processorAtCheck: number | undefined;
  #timeUsed = 0;
  #leastHeap = Number.POSITIVE_INFINITY;
  #ended = false;

  constructor(timeout: number, maxMapSize = LEAST_WORKING_SIZE) {
    this.#timeout = timeout;
    this.#largest = Math.max(maxMapSize, LEAST_WORKING_SIZE);
  }

  /** The milliseconds of processor time that are left. */
  get timeLeft(): number {
    return this.#timeout - this.#timeUsed;
  }

  /** Call this after each step of the evaluation. */
  check(): void {
    // JSONata evaluates an object's fields side by side, and the other fields go on after one has failed.
    if (this.#ended) throw new LimitError("has ended");
    const now = performance.now();
    if (now - this.#checkedAt < CHECK_EVERY) return;
    const processor = processorTime();
    // The process's processor time includes other threads, so the time that has passed is an upper limit.
    const used = this.#processorAtCheck === undefined ? CHECK_EVERY : processor - this.#processorAtCheck;
    this.#timeUsed += Math.min(used, now - this.#checkedAt);
    this.#checkedAt = now;
    this.#processorAtCheck = processor;
    if (this.timeLeft <= 0) throw this.outOfTime();

    const heap = longLivedHeap();
    this.#leastHeap = Math.min(this.#leastHeap, heap);
    const most = this.#largest * VALUES_IN_MEMORY;
    if (heap - this.#leastHeap > most)
      throw new LimitError(`needs more than ${most} bytes of memory on this message; ${SIZE_FIX}`);
  }

  /** Checks the length of a text, if possible before the text is built. */
  checkLength(length: number): void {
    if (length > this.#largest) throw tooLarge(this.#largest);
  }

  /** Checks a value that is about to become JSON text. A small value can refer to one large part many times. */
  checkAsText(value: unknown): void {
    let length = 0;
    const add = (part: unknown): void => {
      length += typeof part === "string" ? part.length : 2;
      this.checkLength(length);
      if (typeof part !== "object" || part === null || isFunction(part)) return;
      for (const inner of Array.isArray(part) ? part : Object.entries(part).flat()) add(inner);
    };
    add(value);
  }

  outOfTime(): LimitError {
    return new LimitError(
      `runs for more than ${this.#timeout} ms on this message; simplify it, or raise "expressionTimeout"`,
    );
  }

  end(): void {
    this.#ended = true;
  }
}

export function tooLarge(limit: number): LimitError {
  return new LimitError(`builds more than ${limit} bytes from this message; ${SIZE_FIX}`);
}

/** The processor time that this process has used, in milliseconds. */
export function processorTime(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** The young generation is left out, since most of it is garbage. */
function longLivedHeap(): number {
  const spaces = getHeapSpaceStatistics().filter(({ space_name: name }) => !name.startsWith("new_"));
  return spaces.reduce((sum, space) => sum + space.space_used_size, 0);
}
