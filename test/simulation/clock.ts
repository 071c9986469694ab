import crypto from "node:crypto";
import { syncBuiltinESMExports } from "node:module";

const realImmediate = setImmediate;

/** Runs the work with fake timers, a fake date and seeded randomness. Time moves only in `advance`. */
export async function withClock(work, seed = 1) {
  let now = 1_800_000_000_000;
  let random = seed;
  let timers = [];
  const add = (callback, ms = 0, ...args) => {
    const timer = { at: now + Math.max(0, ms), fire: () => callback(...args), unref: () => timer };
    timers.splice(timers.findLastIndex((other) => other.at <= timer.at) + 1, 0, timer);
    return timer;
  };
  const remove = (timer) => {
    if (timer) timers = timers.filter((other) => other !== timer);
  };
  const settle = () => new Promise((resolve) => realImmediate(resolve));
  const nextRandom = () => {
    random = (random * 48_271) % 2_147_483_647;
    return random / 2_147_483_647;
  };
  const clock = {
    /** Forgets every timer, as the end of a process does. */
    clear: () => void timers.splice(0),
    pending: () => timers.length,
    async advance(ms) {
      const end = now + ms;
      await settle();
      for (let fired = 0; timers[0]?.at <= end; fired++) {
        if (fired > 200_000) throw new Error("timers fire without end");
        const timer = timers.shift();
        now = timer.at;
        timer.fire();
        await settle();
      }
      now = end;
    },
  };

  const fakes = [
    [globalThis, "setTimeout", add],
    [globalThis, "clearTimeout", remove],
    [globalThis, "setImmediate", (callback, ...args) => add(callback, 0, ...args)],
    [globalThis, "clearImmediate", remove],
    [Date, "now", () => now],
    [Math, "random", nextRandom],
    // A process's name has random bytes, and the names decide which process owns which actor.
    [crypto, "randomBytes", (length) => Buffer.from(Array.from({ length }, () => 256 * nextRandom()))],
  ].map(([owner, name, fake]) => ({ owner, name, fake, real: owner[name] }));
  for (const { owner, name, fake } of fakes) owner[name] = fake;
  syncBuiltinESMExports();
  try {
    return await work(clock);
  } finally {
    for (const { owner, name, real } of fakes) owner[name] = real;
    syncBuiltinESMExports();
  }
}

export const wait = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
