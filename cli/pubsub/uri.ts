import { normaliseJid } from "../../src/stanza/jid.js";

/** What a command is about. */
export interface Place {
  readonly service?: string;
  readonly node?: string;
  readonly ids?: readonly string[];
}

/** XEP-0060 §12.21. */
export function buildUri(service: string, node: string, item?: string): string {
  const path = encodeURIComponent(service).replace("%40", "@").replace("%2F", "/");
  return `xmpp:${path}?;node=${encodeURIComponent(node)}${item === undefined ? "" : `;item=${encodeURIComponent(item)}`}`;
}

/** `undefined` unless it links to a node. */
export function parseUri(uri: string): Place | undefined {
  const [, path = "", query = ""] = /^xmpp:([^?]+)\?([^#]*)/.exec(uri) ?? [];
  const parameter = (name: string): string | undefined => {
    const value = new RegExp(`;${name}=([^;]*)`).exec(query)?.[1];
    return value && decodeURIComponent(value);
  };
  try {
    const [service, node, item] = [normaliseJid(decodeURIComponent(path)), parameter("node"), parameter("item")];
    return service && node ? { service, node, ids: item ? [item] : undefined } : undefined;
  } catch {
    return undefined;
  }
}
