/** Doubles with each failure up to `max`, and falls at random in the upper half of that, so that peers spread out. */
export function backoff(failures: number, { min, max }: { readonly min: number; readonly max: number }): number {
  const ceiling = Math.min(max, min * 2 ** Math.max(0, failures - 1));
  return Math.round(ceiling * (0.5 + Math.random() / 2));
}

/** Waits for the work, but no longer than `ms`; true if it ended in time. Leaves no timer behind. */
export async function within(ms: number, work: Promise<unknown>): Promise<boolean> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<false>((resolve) => {
    timer = setTimeout(resolve, Math.max(0, ms), false);
  });
  try {
    return await Promise.race([work.then(() => true), late]);
  } finally {
    clearTimeout(timer);
  }
}

export interface Deferred<Value = void> {
  readonly promise: Promise<Value>;
  resolve(value: Value): void;
  reject(error: Error): void;
}

/** `Promise.withResolvers`, which Node 20 lacks. */
export function deferred<Value = void>(): Deferred<Value> {
  let resolve!: Deferred<Value>["resolve"];
  let reject!: Deferred<Value>["reject"];
  const promise = new Promise<Value>((...settlers) => {
    [resolve, reject] = settlers;
  });
  return { promise, resolve, reject };
}

/** A back-off that is no shorter than the wait that the other side asked for, up to an hour. */
export function backoffAtLeast(
  asked: number | undefined,
  failures: number,
  range: { readonly min: number; readonly max: number },
): number {
  return Math.max(Math.min(asked || 0, 3_600_000), backoff(failures, range));
}

/** Whether the value is a promise, from any library. */
export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === "function";
}
