import type { IncomingMessage } from "node:http";
import {
  charsetOf,
  type Element,
  type Format,
  fromHttpHeaders,
  HttpError,
  type Incoming,
  messageOf,
  Payload,
  percentDecoded,
  readBody,
  withAttrs,
  type XmlLimits,
} from "../../src/claw-kit/index.js";
import type { Caller } from "./caller.js";

/** Carries a send's `id` and a via's, percent-encoded. */
export const ID_HEADER = "x-correlation-id";

export interface Posted extends Incoming {
  readonly payload: Payload;
}

/** A claw for stanzas takes both of their forms, where the Content-Type says which. */
export function formatOf(contentType: string | undefined, own: Format): Format {
  const [, stated] = /^[^;]*[/+](xml|json)\s*(?:;|$)/i.exec(contentType ?? "") ?? [];
  return own === "raw" || (own === "jxt" && stated?.toLowerCase() === "json")
    ? own
    : ((stated?.toLowerCase() as Format | undefined) ?? own);
}

/** Reads a posted message, and holds its sender to what the caller may use. Throws an `HttpError`. */
export async function readPosted(
  request: IncomingMessage,
  url: URL,
  caller: Caller,
  { format, limits }: { readonly format: Format; readonly limits: XmlLimits },
): Promise<Posted> {
  const { "content-type": contentType, [ID_HEADER]: id } = request.headers;
  const body = await readBody(request, limits.maxSize);
  let payload: Payload;
  try {
    payload = Payload.decode(body, formatOf(contentType, format), limits, charsetOf(contentType));
  } catch (error) {
    throw new HttpError(400, messageOf(error));
  }
  const { head } = format === "raw" ? asStanza(payload) : payload;
  const jid = caller.actingAs(head?.from ?? url.searchParams.get("jid") ?? undefined);
  if (jid !== undefined && payload.head && payload.head.from === undefined) {
    payload = Payload.written(withAttrs(payload.xml as Element, { from: jid })).as(payload.format);
  }
  return {
    payload,
    jid: jid ?? null,
    exchange: url.pathname,
    id: typeof id === "string" ? percentDecoded(id) : undefined,
    headers: fromHttpHeaders(request.headersDistinct),
  };
}

/** Raw bytes become a stanza when they are sent on to XMPP, so a `from` in them counts too. */
function asStanza(raw: Payload): Payload {
  try {
    return raw.as("xml");
  } catch {
    return raw;
  }
}
