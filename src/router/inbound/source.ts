import type { Gauge } from "../../support/gauge.js";
import type { Feeder } from "../outbound/letter.js";
import type { Origin } from "./origin.js";
import type { Rejections } from "./rejections.js";

/** A message, as its source counts it. */
export interface Counted {
  readonly origin: Origin | undefined;
  readonly size: number;
  chargedTo: Gauge | undefined;
}

/** The intake that a message came through, or the store that an errand came from. */
export interface Source extends Feeder {
  readonly redelivers: boolean;
  readonly rejections?: Pick<Rejections, "reject">;
  /** Counts a message that waits for the behaviour. `ahead` is how many are before it at its own keyed actor. */
  charge(message: Counted, ahead: number): void;
  /** The behaviour is done with the message. */
  finished(message: Counted): void;
  /** Calls back when the link ends or the router begins to stop. Returns a function that cancels the call. */
  onEnd(callback: () => void): () => void;
}
