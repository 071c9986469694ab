import { TRUSTED } from "../xml/limits.js";
import type { SendOptions } from "./behaviour.js";
import type { Delivery } from "./delivery.js";
import { toError } from "./errors.js";
import { type Format, Payload } from "./packet.js";

/** The name of the route store's claw, in the status and the log. */
export const RELAY = "route-store";

/** The header that holds a relayed send's options, as JSON. */
export const ENVELOPE = "envelope";

/** A JID may move while a send is on its way. After this many relays, the send stays where it is. */
export const MOST_RELAYS = 3;

export interface RelayedOptions extends SendOptions {
  readonly relays?: number;
}

/** The options with which a send goes to another process, to be made there with `options`. */
export function relayTo(process: string, { format }: Payload, options: RelayedOptions): SendOptions {
  const { to, id, claw, headers, destination, key, relays = 0 } = options;
  const envelope = { to, id, claw, headers, destination, key, format, relays: relays + 1 };
  return { destination: process, headers: { [ENVELOPE]: JSON.stringify(envelope) } };
}

/** Makes a send that another process has relayed. The behaviour does not see it. */
export function deliverRelayed(delivery: Delivery): void {
  const { packet, via } = delivery.origin as NonNullable<Delivery["origin"]>;
  try {
    const { format, ...options } = JSON.parse(String(via.headers?.[ENVELOPE])) as RelayedOptions & { format: Format };
    delivery.send(Payload.decode(packet.bytes, format, TRUSTED), options);
  } catch (error) {
    delivery.fail(toError(error));
    return;
  }
  delivery.finish();
}
