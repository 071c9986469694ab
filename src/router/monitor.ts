import type { Payload } from "../claw-kit/payload.js";
import { copyOf } from "../support/strings.js";

export interface Mishap {
  readonly at: number;
  readonly claw: string | undefined;
  readonly what: "dead-lettered" | "failed" | "dropped" | "link lost";
  readonly reason: string;
}

export type Tap = (direction: "in" | "out", claw: string, packet: Payload, jid: string | undefined) => void;

const MISHAPS_KEPT = 50;
const LONGEST_REASON = 500;

/** Where the admin listener looks in. A hook that is not set costs nothing. */
export class Monitor {
  /** Sees each packet that arrives, and each send that is confirmed. */
  tap: Tap | undefined;
  /** Is told how many milliseconds each run of the handler took. */
  timeHandler: ((ms: number) => void) | undefined;
  /** Are told how many milliseconds each commit took, and how late each timer began. */
  timeCommit: ((ms: number) => void) | undefined;
  timeLateness: ((ms: number) => void) | undefined;
  /** The latest last. */
  readonly mishaps: Mishap[] = [];

  note(what: Mishap["what"], claw: string | undefined, reason: string): void {
    const mishap = { at: Date.now(), claw, what, reason: copyOf(reason.slice(0, LONGEST_REASON)) };
    if (this.mishaps.push(mishap) > MISHAPS_KEPT) this.mishaps.shift();
  }
}
