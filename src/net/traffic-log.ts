import { NS_SASL } from "../stanza/namespaces.js";
import type { Logger } from "../support/log.js";
import { type Element, isElement, xml } from "../xml/element.js";
import { TRUSTED } from "../xml/limits.js";
import { parseXml } from "../xml/parse.js";

const SECRET_NAME = /^(?:handshake|digest|.*password|.*secret|.*token)$/i;
const SASL_DATA = ["auth", "challenge", "response", "success"];
const MASK = "***";

export function logTraffic(log: Logger, direction: "in" | "out", element: Element | string | Buffer): void {
  const tree = isElement(element) ? element : parseXml(element, TRUSTED);
  log.info({ direction, xml: masked(tree).toString() }, "traffic");
}

/** A copy in which passwords, tokens and logins are hidden. */
export function masked(element: Element): Element {
  const attrs = Object.entries(element.attrs).map(([name, value]) => [name, SECRET_NAME.test(name) ? MASK : value]);
  const children = element.children.map((child) => (isElement(child) ? masked(child) : child));
  return xml(element.name, Object.fromEntries(attrs), holdsSecret(element) && children.length > 0 ? MASK : children);
}

function holdsSecret(element: Element): boolean {
  const { attrs } = element;
  const name = element.getName();
  if (name === "field") return attrs.type === "text-private" || SECRET_NAME.test(attrs.var ?? "");
  return SECRET_NAME.test(name) || (SASL_DATA.includes(name) && element.getNS() === NS_SASL);
}
