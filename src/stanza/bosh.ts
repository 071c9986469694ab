import { randomInt } from "node:crypto";
import { type Attributes, xml } from "../xml/element.js";
import { writeStartTag } from "../xml/write.js";
import { NS_BOSH, NS_XBOSH } from "./namespaces.js";
import { withClientNamespace } from "./neutral.js";

export const BOSH_CONTENT_TYPE = "text/xml; charset=utf-8";

/** The wrapper of a BOSH request or response (XEP-0124, XEP-0206), around elements that are written already. */
export function boshBody(attrs: Attributes, elements: readonly string[] = []): string {
  const usesPrefix = Object.keys(attrs).some((name) => name.startsWith("xmpp:"));
  const body = xml("body", { xmlns: NS_BOSH, "xmlns:xmpp": usesPrefix ? NS_XBOSH : undefined, ...attrs });
  return `${writeStartTag(body)}${elements.map(withClientNamespace).join("")}</body>`;
}

/** What the first request of a session says. */
export function boshSessionRequest(to: string, wait: number): Attributes {
  return { to, wait, hold: 1, ver: "1.11", content: BOSH_CONTENT_TYPE, "xml:lang": "en", "xmpp:version": "1.0" };
}

/** Not to be guessed, and far below where it would overflow (XEP-0124 §14.1). */
export function firstRid(): number {
  return randomInt(1, 2 ** 31);
}
