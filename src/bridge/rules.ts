import type { Behaviour } from "../router/behaviour.js";
import { parseOptions } from "../router/parse-options.js";
import { StanzaError } from "../stanza/stanza-error.js";
import { type Rule, ruleList } from "./options.js";

/** A behaviour that sends each message on, unchanged, as the first rule for its claw says. */
export function rules(input: readonly Rule[]): Behaviour<undefined> {
  const list = parseOptions(ruleList, input, "rules");
  return {
    handle(event, _state, ctx): void {
      if (event.type !== "received") return;
      const rule = list.find(({ from }) => from === event.via.claw);
      if (!rule) throw new StanzaError("service-unavailable", { text: "No rule matches this message" });
      ctx.send(event.packet, { claw: rule.to });
    },
  };
}
