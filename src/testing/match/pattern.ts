import { isNeutral, neutralise } from "../../stanza/neutral.js";
import { clone, type Element, isElement } from "../../xml/element.js";
import { parseXml } from "../../xml/parse.js";
import { LOOSE } from "./dialects.js";
import { match } from "./match.js";

/** A stanza with only what matters in it, where `*` stands for any text. */
export type Pattern = string | Element;

/** Without the namespace of any stream. */
export function stanzaFrom(source: string | Uint8Array | Element): Element {
  const element = isElement(source) ? source : parseXml(source);
  return isNeutral(element) ? element : neutralise(clone(element));
}

/**
 * Whether the stanza has all that the pattern has, in any order.
 * @example matches(stanza, '<message to="mina@*"><body>Ticket *</body></message>')
 */
export function matches(stanza: string | Element, pattern: Pattern): boolean {
  return match(stanzaFrom(pattern), stanzaFrom(stanza), LOOSE) !== undefined;
}
