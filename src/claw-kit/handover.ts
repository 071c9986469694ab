import type { ClawHost } from "../contract/claw.js";
import type { MessageHeaders } from "../contract/events.js";
import type { Format } from "../contract/packet.js";
import type { Route } from "../contract/route-store.js";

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

const handovers = new WeakMap<object, Handover>();

/** Returns the handover of the host's router. */
export function handoverOf(host: ClawHost): Handover {
  // All the hosts of one router share this promise, so it stands for the router.
  const router = host.mayConsume ?? host;
  const handover = handovers.get(router) ?? { listeners: new Set() };
  handovers.set(router, handover);
  return handover;
}
