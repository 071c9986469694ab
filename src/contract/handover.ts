import type { MessageHeaders } from "./events.js";
import type { Format } from "./packet.js";
import type { Route } from "./route.js";

/** A message that a claw has kept for a client, as a send that another process can make. */
export interface KeptMessage {
  readonly payload: Uint8Array | string;
  readonly format: Format;
  readonly claw: string;
  readonly to: string;
  readonly id: string | undefined;
  readonly headers: MessageHeaders | undefined;
}

/** Where a claw that keeps messages for its clients meets the route store, so that the messages can follow them. */
export interface Handover {
  /** Each is told when a JID has turned up at another process. */
  readonly listeners: Set<(route: Route) => void>;
  /** Set while the route store's link is up. */
  carrier?: {
    isRunning(process: string): boolean;
    /** Resolves once the store has them. With no `process`, they go to whichever takes over from this one. */
    carry(messages: readonly KeptMessage[], process?: string): Promise<void>;
  };
}
