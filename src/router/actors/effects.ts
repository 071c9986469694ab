import type { Sendable, SendOptions } from "../../contract/behaviour.js";
import type { Delivery } from "../inbound/delivery.js";
import type { Timer } from "../inbound/errand.js";
import type { ReturnPath } from "../inbound/origin.js";

/** What becomes of the things that a turn asks for: they happen at once, or when the turn is committed. */
export interface Effects {
  send(delivery: Delivery, data: Sendable, options: SendOptions, replyTo?: ReturnPath): void;
  schedule(timer: Timer): void;
  cancel(name: string): void;
  tell(key: string | undefined, data: unknown): void;
  forget(): void;
}
