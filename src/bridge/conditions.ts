import { contentOf } from "../chat/content.js";
import type { ReceivedEvent } from "../contract/events.js";
import { anyJidOf } from "../stanza/jid-pattern.js";
import { fits } from "../stanza/wildcard.js";
import { addressee, kind, namespaces, sender, type } from "./fields.js";
import { refusalBy } from "./mapping/expression.js";
import { limitedTest } from "./mapping/regex.js";
import type { ResolvedRule } from "./options.js";

type Condition = (event: ReceivedEvent) => boolean;
type Read = (event: ReceivedEvent) => string | undefined;

/**
 * True for a message that meets all of the rule's conditions. `name` is the rule's place, for error messages.
 * The condition throws a `StanzaError` if the regex in `body` runs for more than `regexTimeout` milliseconds.
 */
export function conditionOf(rule: ResolvedRule, name: string, regexTimeout: number): Condition {
  const { namespace } = rule;
  const conditions = [
    rule.from && among(rule.from, ({ via }) => via.claw),
    rule.exchange && atExchange(rule.exchange),
    rule.stanza && among(rule.stanza, kind),
    rule.type && among(rule.type, type),
    rule.sender && fitting(rule.sender, sender),
    rule.addressee && fitting(rule.addressee, addressee),
    namespace && ((event: ReceivedEvent) => namespaces(event).some((uri) => namespace.includes(uri))),
    rule.own === undefined ? undefined : ({ via }: ReceivedEvent) => (via.own ?? false) === rule.own,
    rule.body === undefined ? undefined : withBody(bodyTest(rule.body, name, regexTimeout)),
  ].filter((condition) => condition !== undefined);
  return (event) => conditions.every((holds) => holds(event));
}

function among(wanted: readonly (string | undefined)[], read: Read): Condition {
  return (event) => wanted.includes(read(event));
}

function fitting(patterns: readonly string[], read: Read): Condition {
  const matches = anyJidOf(patterns);
  return (event) => {
    const jid = read(event);
    return jid !== undefined && matches(jid);
  };
}

function atExchange(patterns: readonly string[]): Condition {
  const pieces = patterns.map((pattern) => pattern.split("*"));
  return ({ via }) => pieces.some((pattern) => fits(via.exchange, pattern));
}

function bodyTest(wanted: NonNullable<ResolvedRule["body"]>, name: string, timeout: number): (body: string) => boolean {
  if (typeof wanted === "string") {
    const pattern = wanted.split("*");
    return (body) => fits(body, pattern);
  }
  const test = limitedTest(new RegExp(wanted.regex, "u"), timeout);
  return (body) => {
    try {
      return test(body);
    } catch (error) {
      throw refusalBy(`"body" of ${name}`, error);
    }
  };
}

function withBody(matches: (body: string) => boolean): Condition {
  return ({ packet: { xml }, via }) => {
    const whole = xml?.getChildText("body") ?? undefined;
    const body = whole && xml?.name === "message" ? contentOf(xml, via)?.text : whole;
    return body !== undefined && matches(body);
  };
}
