import { type Element, isElement } from "../xml/element.js";
import { isStanzaKind } from "./head.js";
import { NS_CLIENT, NS_COMPONENT, NS_SERVER } from "./namespaces.js";

// Each kind of stream has its own content namespace (RFC 6120 §4.8.2). Inside the router a stanza is
// "neutral": it has none, and so takes on that of whichever stream it is written to.

function isContentNamespace(uri: unknown): boolean {
  return uri === NS_CLIENT || uri === NS_COMPONENT || uri === NS_SERVER;
}

function namesContentNamespace(element: Element): boolean {
  const { name } = element;
  const prefixed = name !== "body" && !isStanzaKind(name) && name.includes(":");
  return isContentNamespace(prefixed ? element.getNS() : element.attrs.xmlns);
}

export function isNeutral(stanza: Element): boolean {
  if (namesContentNamespace(stanza) || stanza.attrs.xmlns === "") return !isStanzaKind(stanza.getName());
  if (!isStanzaKind(stanza.name) || stanza.attrs.xmlns !== undefined) return true;
  for (const child of stanza.children) if (isElement(child) && namesContentNamespace(child)) return false;
  return true;
}

/** How many characters of a default namespace may be copied onto children. Past that, they share a prefix. */
const MOST_COPIED = 4096;

/** A default namespace that a stripped element declared, and that its other descendants still need. */
interface Foreign {
  readonly uri: string;
  readonly declarer: Element;
  prefix?: string;
}

/** Makes a stanza neutral, in place. Stanzas nested in other namespaces, as in `<forwarded/>`, keep theirs. */
export function neutralise(stanza: Element): Element {
  new Stripper(stanza).strip(stanza, undefined);
  let used: Set<string> | undefined;
  for (const name of Object.keys(stanza.attrs)) {
    if (!name.startsWith("xmlns:") || !isContentNamespace(stanza.attrs[name])) continue;
    used ??= prefixesIn(stanza, new Set());
    if (!used.has(name.slice("xmlns:".length))) delete stanza.attrs[name];
  }
  return stanza;
}

class Stripper {
  readonly #stanza: Element;
  #copied = 0;
  #taken: Set<string> | undefined;
  #prefixes = 0;

  constructor(stanza: Element) {
    this.#stanza = stanza;
  }

  strip(element: Element, inherited: Foreign | undefined): void {
    const uri: string | undefined = element.attrs.xmlns;
    const declared = uri && !isContentNamespace(uri) ? { uri, declarer: element } : undefined;
    const foreign = uri === undefined ? inherited : declared;
    element.name = element.getName();
    delete element.attrs.xmlns;
    for (const child of element.getChildElements()) {
      const inherits = child.attrs.xmlns === undefined;
      if (namesContentNamespace(child) || (inherits && !foreign && !child.name.includes(":")))
        this.strip(child, foreign);
      else if (inherits && foreign) this.#keepIn(foreign, child);
    }
  }

  #keepIn(foreign: Foreign, child: Element): void {
    this.#copied += foreign.uri.length;
    if (this.#copied <= MOST_COPIED) {
      child.attrs.xmlns = foreign.uri;
      return;
    }
    if (foreign.prefix === undefined) {
      this.#taken ??= prefixesIn(this.#stanza, new Set(), true);
      do foreign.prefix = `ns${++this.#prefixes}`;
      while (this.#taken.has(foreign.prefix));
      foreign.declarer.attrs[`xmlns:${foreign.prefix}`] = foreign.uri;
    }
    addPrefix(child, foreign.prefix);
  }
}

function addPrefix(element: Element, prefix: string): void {
  if (element.attrs.xmlns !== undefined) return;
  if (!element.name.includes(":")) element.name = `${prefix}:${element.name}`;
  for (const child of element.getChildElements()) addPrefix(child, prefix);
}

/** Adds the prefixes that the element and its descendants use and, if asked, those that they only declare. */
function prefixesIn(element: Element, found: Set<string>, declaredToo = false): Set<string> {
  for (const name of [element.name, ...Object.keys(element.attrs)]) {
    const [prefix = "", local] = name.split(":");
    if (local !== undefined) found.add(declaredToo && prefix === "xmlns" ? local : prefix);
  }
  for (const child of element.getChildElements()) prefixesIn(child, found, declaredToo);
  return found;
}

/** For WebSocket and BOSH, where a stanza has no stream to take its namespace from (RFC 7395 §3.3.3). */
export function withClientNamespace(markup: string): string {
  const [tag, kind] = /^<(message|presence|iq)(?:\s+[^\s=/>]+\s*=\s*(?:"[^"]*"|'[^']*'))*/.exec(markup) ?? [];
  if (!tag || !kind || /\sxmlns\s*=/.test(tag.replace(/"[^"]*"|'[^']*'/g, ""))) return markup;
  return `<${kind} xmlns="${NS_CLIENT}"${markup.slice(kind.length + 1)}`;
}
