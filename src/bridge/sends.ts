import { HOPS_HEADER } from "../claw-kit/headers.js";
import type { SendOptions } from "../contract/behaviour.js";
import type { MessageHeaders, ReceivedEvent } from "../contract/events.js";
import { merged } from "../support/objects.js";
import { fill } from "./fields.js";
import type { ResolvedRule } from "./options.js";

const COUNTS_KEPT = 8;

/** These describe or identify the payload that came, and are wrong for one that `map` has built. */
const OF_THE_PAYLOAD = /^(?:content-|idempotency-key$|snatch-message-id$)/i;

export type Send = SendOptions & { readonly claw: string };

/** `hops` counts this one too. */
export type SendsFor = (event: ReceivedEvent, hops: number) => readonly Send[];

/** The sends that a rule makes. Where they take nothing from the message, they are made once for each count. */
export function sendsOf({ to = [], keepHeaders, map }: ResolvedRule): SendsFor {
  const make: SendsFor = (event, hops) => {
    // The router carries the trace on by itself, from its own span.
    const { traceparent: _, ...own }: Record<string, MessageHeaders[string]> = (keepHeaders && event.via.headers) || {};
    if (map !== undefined) for (const name in own) if (OF_THE_PAYLOAD.test(name)) delete own[name];
    const headers = merged(own, { [HOPS_HEADER]: String(hops) });
    return to.map((target) => {
      if (typeof target === "string") return { claw: target, headers };
      const { claw, destination, key } = target;
      return {
        claw,
        headers,
        destination: destination && fill(destination, event, asName),
        key: key && fill(key, event),
      };
    });
  };
  if (keepHeaders || to.some((target) => typeof target !== "string")) return make;
  const made: (readonly Send[])[] = [];
  return (event, hops) => {
    if (!Number.isInteger(hops) || hops > COUNTS_KEPT) return make(event, hops);
    made[hops] ??= make(event, hops);
    return made[hops];
  };
}

/** So that a stanza cannot add a path or a query to a URL. */
function asName(value: string): string {
  return value.replace(/[^\w.@-]+|^\.+$/g, (run) =>
    Buffer.from(run).toString("hex").toUpperCase().replace(/../g, "%$&"),
  );
}
