import type { Payload } from "../../claw-kit/payload.js";
import type { ClawHost, Incoming } from "../../contract/claw.js";
import type { Via } from "../../contract/events.js";
import type { NamedClaw } from "../links/named-claw.js";

/** Where a message came from: all that is needed to answer it and to settle it. */
export interface Origin {
  readonly claw: NamedClaw;
  readonly host: ClawHost;
  readonly packet: Payload;
  readonly via: Via;
  readonly incoming: Incoming;
}
