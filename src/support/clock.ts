/** The time that behaviours' timers run on. Tests put in one that they can move. */
export interface Clock {
  now(): number;
  /** Calls back at that time, or soon if it has passed. Returns a function that cancels the call. */
  at(time: number, callback: () => void): () => void;
}

/** A longer time-out would fire at once. */
const LONGEST_STEP = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
  at(time, callback) {
    const step = (): NodeJS.Timeout => setTimeout(check, Math.max(0, Math.min(time - Date.now(), LONGEST_STEP)));
    const check = (): void => {
      if (Date.now() < time) timer = step();
      else callback();
    };
    let timer = step();
    return () => clearTimeout(timer);
  },
};
