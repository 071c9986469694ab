import type { Behaviour } from "../contract/behaviour.js";
import { PermanentError } from "../contract/errors.js";
import type { ReceivedEvent } from "../contract/events.js";
import { STATUS_HEADER } from "../http/headers.js";
import { StanzaError } from "../stanza/stanza-error.js";
import { parseOptions } from "../support/parse-options.js";
import { conditionOf } from "./conditions.js";
import { kind } from "./fields.js";
import { Hops } from "./hops.js";
import { type Rule, type RuleSettings, ruleList, ruleSettings } from "./options.js";
import { type Send, type SendsFor, sendsOf } from "./sends.js";

/**
 * A behaviour that sends messages on, unchanged, as the first rule that matches says.
 * @example rules([{ from: "xmpp", stanza: "message", to: "queue" }, { from: "queue", to: "xmpp" }])
 */
export function rules(input: readonly Rule[], settings: RuleSettings = {}): Behaviour<unknown> {
  const list = parseOptions(ruleList, input, "rules").map((rule) => ({
    rule,
    holds: conditionOf(rule),
    sendsFor: sendsOf(rule),
  }));
  const { unmatched, maxHops } = parseOptions(ruleSettings, settings, "rules");

  function matching(event: ReceivedEvent): SendsFor[] {
    const found: SendsFor[] = [];
    for (const { rule, holds, sendsFor } of list) {
      if (!holds(event) || (isMereResponse(event) && !rule.stanza)) continue;
      found.push(sendsFor);
      if (!rule.continue) break;
    }
    return found;
  }

  const behaviour: Behaviour<Hops> = {
    init: () => new Hops(),
    handle(event, hops, ctx): void {
      if (event.type === "connected") hops.connected(event);
      if (event.type !== "received") return;
      if (event.forAsker) {
        // The answer to an iq that was passed on needs no rule: it goes back the way the iq came.
        ctx.send(event.packet);
        return;
      }
      const found = matching(event);
      if (found.length === 0) {
        if (isMereResponse(event)) return;
        ctx.handling?.count("unmatched");
        if (unmatched === "reject")
          throw new StanzaError("service-unavailable", { text: "No rule matches this message" });
      }
      const count = hops.of(event) + 1;
      let sends: readonly Send[] = [];
      for (const sendsFor of found)
        sends = sends.length > 0 ? sends.concat(sendsFor(event, count)) : sendsFor(event, count);
      if (sends.length === 0) ctx.handling?.count("dropped");
      else if (count > maxHops) throw new PermanentError(`the message circles: rules have sent it on ${maxHops} times`);
      for (const send of sends) {
        hops.sent(event, send.claw, count);
        ctx.send(event.packet, send);
      }
    },
  };
  return behaviour as Behaviour<unknown>;
}

/** A webhook's "OK" is no message to pass on, unless a rule asks for it by `stanza: none`. */
function isMereResponse(event: ReceivedEvent): boolean {
  return event.via.headers?.[STATUS_HEADER] !== undefined && kind(event) === "none";
}
