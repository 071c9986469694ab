import type { Logger } from "../../support/log.js";
import { Recent } from "../../support/recent.js";

/** How long a reason is not logged again. */
const QUIET_FOR = 60_000;

/** Logs why a claw makes no progress. A reason that keeps coming back, as under a rate limit, gets one line a minute. */
export class TroubleLog {
  readonly #log: Logger;
  readonly #loggedAt = new Recent<number>(100);

  constructor(log: Logger) {
    this.#log = log;
  }

  /** Returns true if a line was written. */
  report(level: "warn" | "error", message: string, reason: string, fields?: object): boolean {
    const now = Date.now();
    if (now - (this.#loggedAt.get(reason) ?? Number.NEGATIVE_INFINITY) < QUIET_FOR) return false;
    this.#loggedAt.set(reason, now);
    this.#log[level]({ ...fields, reason }, message);
    return true;
  }
}
