import type { ReceivedEvent } from "../contract/events.js";
import type { Format } from "../contract/packet.js";
import { isResponse } from "../http/headers.js";
import { merged } from "../support/objects.js";
import { parseOptions } from "../support/parse-options.js";
import { conditionOf } from "./conditions.js";
import { kind, type } from "./fields.js";
import { andThen, type Eventually } from "./mapping/eventually.js";
import { Expression } from "./mapping/expression.js";
import { type Mapped, mappedFrom } from "./mapping/mapped.js";
import { type Scope, scopeOf } from "./mapping/scope.js";
import {
  type ResolvedRule,
  type ResolvedRuleSettings,
  type Rule,
  type RuleSettings,
  ruleList,
  ruleSettings,
} from "./options.js";
import { type Send, type SendsFor, sendsOf } from "./sends.js";

/** A rule that matches a message. */
export interface Match {
  /** The rule's index in the list, from 0. */
  readonly index: number;
  readonly sendsFor: SendsFor;
  /** The messages that the rule's `map` has built. If the rule has no `map`, the message is forwarded unchanged. */
  readonly mapped?: readonly Mapped[] | undefined;
  /** The answer that the rule's `reply` has built. */
  readonly answer?: string | undefined;
}

interface CompiledRule extends Match {
  readonly rule: ResolvedRule;
  readonly holds: (event: ReceivedEvent) => boolean;
  readonly when: ((scope: Scope) => Eventually<boolean>) | undefined;
  readonly map: ((scope: Scope) => Eventually<Mapped[]>) | undefined;
  readonly reply: ((scope: Scope, format: Format) => Eventually<string | undefined>) | undefined;
}

/** Finds the rules that match a message, and applies their `map`. This class sends nothing and keeps no state. */
export class RuleSet {
  readonly settings: ResolvedRuleSettings;
  readonly #rules: readonly CompiledRule[];
  readonly #formatOf: (claw: string) => Format | undefined;

  /** `formatOf` gives `undefined` for a claw whose format is not known. Throws an `OptionsError`. */
  constructor(input: readonly Rule[], settings: RuleSettings, formatOf: (claw: string) => Format | undefined) {
    const list = parseOptions(ruleList, input, "rules");
    this.settings = parseOptions(ruleSettings, settings, "rules");
    this.#formatOf = formatOf;
    this.#rules = list.map((rule, index) => this.#compile(rule, index));
  }

  /** Returns a promise only if it has to wait for JSONata or for a form, so that most rules stay synchronous. */
  match(event: ReceivedEvent): Eventually<Match[]> {
    const found: Match[] = [];
    for (const compiled of this.#rules) {
      if (!concerns(compiled, event)) continue;
      if (compiled.when || compiled.map || compiled.reply)
        return andThen(scopeOf(event), (scope) => this.#matchFrom(compiled.index, event, scope, found));
      found.push(compiled);
      if (!compiled.rule.continue) break;
    }
    return found;
  }

  /** False for a claw with format `raw`, and for a claw whose format is not known. */
  takesStanzas(claw: string): boolean {
    return (this.#formatOf(claw) ?? "raw") !== "raw";
  }

  /** A stanza claw writes stanzas in its own format, so that claw sets the content type itself. */
  optionsFor({ contentType }: Mapped, send: Send): Send {
    const isRaw = this.#formatOf(send.claw) === "raw" || !contentType.includes("json");
    return isRaw ? { ...send, headers: merged(send.headers, { "content-type": contentType }) } : send;
  }

  #matchFrom(start: number, event: ReceivedEvent, scope: Scope, found: Match[]): Eventually<Match[]> {
    for (let index = start; index < this.#rules.length; index++) {
      const compiled = this.#rules[index] as CompiledRule;
      if (!concerns(compiled, event)) continue;
      const isLast = andThen(matchOf(compiled, event, scope), (match) => {
        if (match) found.push(match);
        return match !== undefined && !compiled.rule.continue;
      });
      if (isLast instanceof Promise)
        return isLast.then((last) => (last ? found : this.#matchFrom(index + 1, event, scope, found)));
      if (isLast) break;
    }
    return found;
  }

  #compile(rule: ResolvedRule, index: number): CompiledRule {
    const { settings } = this;
    const formats = (rule.to ?? []).map((target) => this.#formatOf(typeof target === "string" ? target : target.claw));
    const name = `rule ${index + 1}`;
    const compile = (key: string, source: string): Expression =>
      new Expression(source, `"${key}" of ${name}`, settings);
    const when = rule.when === undefined ? undefined : compile("when", `$boolean((${rule.when}))`);
    const map = rule.map === undefined ? undefined : compile("map", rule.map);
    const reply = rule.reply === undefined ? undefined : compile("reply", rule.reply);
    return {
      index,
      rule,
      holds: conditionOf(rule, name, settings.expressionTimeout),
      sendsFor: sendsOf(rule),
      when: when && ((scope) => when.evaluate(scope, Boolean)),
      map: map && ((scope) => map.evaluate(scope, (result) => mappedFrom(result, formats, settings))),
      // A reply is one message, so a list is written as a JSON array.
      reply:
        reply &&
        ((scope, format) => reply.evaluate(scope, (result) => mappedFrom([result], [format], settings)[0]?.text)),
    };
  }
}

/** Evaluates a rule's `when`, and then its `reply` and its `map`. */
function matchOf(compiled: CompiledRule, event: ReceivedEvent, scope: Scope): Eventually<Match | undefined> {
  const { index, sendsFor, when, map, reply } = compiled;
  return andThen(when ? when(scope) : true, (holds) => {
    if (!holds) return undefined;
    return andThen(reply && mayBeAnswered(event) ? reply(scope, event.packet.format) : undefined, (answer) =>
      andThen(map?.(scope), (mapped): Match => ({ index, sendsFor, mapped, answer })),
    );
  });
}

function concerns({ rule, holds }: CompiledRule, event: ReceivedEvent): boolean {
  return holds(event) && (rule.stanza !== undefined || !isMereResponse(event));
}

/** A reply to an error, to a webhook's response or to the claw's own message could start a loop. */
function mayBeAnswered(event: ReceivedEvent): boolean {
  const { own, headers } = event.via;
  return !own && !isResponse(headers) && type(event) !== "error" && type(event) !== "result";
}

/** A webhook's plain response, such as "OK", is forwarded only by a rule with `stanza: none`. */
export function isMereResponse(event: ReceivedEvent): boolean {
  return isResponse(event.via.headers) && kind(event) === "none";
}
