import { type Element, isElement } from "../xml/element.js";
import { isStanzaKind } from "./head.js";
import { NS_CLIENT, NS_COMPONENT, NS_SERVER } from "./namespaces.js";

// Each kind of stream has its own content namespace (RFC 6120 §4.8.2). Inside the router a stanza is
// "neutral": it has none, and so takes on that of whichever stream it is written to.

function isContentNamespace(uri: unknown): boolean {
  return uri === NS_CLIENT || uri === NS_COMPONENT || uri === NS_SERVER;
}

function namesContentNamespace(element: Element): boolean {
  return isContentNamespace(element.name.includes(":") ? element.getNS() : element.attrs.xmlns);
}

export function isNeutral(stanza: Element): boolean {
  if (namesContentNamespace(stanza) || stanza.attrs.xmlns === "") return !isStanzaKind(stanza.getName());
  if (!isStanzaKind(stanza.name) || stanza.attrs.xmlns !== undefined) return true;
  for (const child of stanza.children) if (isElement(child) && namesContentNamespace(child)) return false;
  return true;
}

/** Makes a stanza neutral, in place. Stanzas nested in other namespaces, as in `<forwarded/>`, keep theirs. */
export function neutralise(stanza: Element): Element {
  strip(stanza, undefined);
  for (const name of Object.keys(stanza.attrs)) {
    const unused = name.startsWith("xmlns:") && !usesPrefix(stanza, name.slice("xmlns".length + 1));
    if (unused && isContentNamespace(stanza.attrs[name])) delete stanza.attrs[name];
  }
  return stanza;
}

/** `foreign` is a default namespace that a stripped ancestor declared, and that its other children still need. */
function strip(element: Element, foreign: string | undefined): void {
  const declared: string | undefined = element.attrs.xmlns;
  const inherited = declared === undefined ? foreign : isContentNamespace(declared) ? undefined : declared || undefined;
  element.name = element.getName();
  delete element.attrs.xmlns;
  for (const child of element.getChildElements()) {
    const inherits = child.attrs.xmlns === undefined;
    if (namesContentNamespace(child) || (inherits && !inherited && !child.name.includes(":"))) strip(child, inherited);
    else if (inherits && inherited) child.attrs.xmlns = inherited;
  }
}

function usesPrefix(element: Element, prefix: string): boolean {
  return (
    [element.name, ...Object.keys(element.attrs)].some((name) => name.startsWith(`${prefix}:`)) ||
    element.getChildElements().some((child) => usesPrefix(child, prefix))
  );
}

/** For WebSocket and BOSH, where a stanza has no stream to take its namespace from (RFC 7395 §3.3.3). */
export function withClientNamespace(markup: string): string {
  const [tag, kind] = /^<(message|presence|iq)(?:\s+[^\s=/>]+\s*=\s*(?:"[^"]*"|'[^']*'))*/.exec(markup) ?? [];
  if (!tag || !kind || /\sxmlns\s*=/.test(tag.replace(/"[^"]*"|'[^']*'/g, ""))) return markup;
  return `<${kind} xmlns="${NS_CLIENT}"${markup.slice(kind.length + 1)}`;
}
