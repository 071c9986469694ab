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
import { formatOf } from "./content-type.js";

/** Carries a send's `id` and a via's, percent-encoded. */
export const ID_HEADER = "x-correlation-id";

export const IDEMPOTENCY_HEADER = "idempotency-key";

export interface Posted extends Incoming {
  readonly payload: Payload;
}

/** Reads a posted message, and holds its sender to what the caller may use. Throws an `HttpError`. */
export async function readPosted(
  request: IncomingMessage,
  url: URL,
  caller: Caller,
  { format, limits }: { readonly format: Format; readonly limits: XmlLimits },
): Promise<Posted> {
  const { "content-type": contentType, [ID_HEADER]: id, [IDEMPOTENCY_HEADER]: key } = request.headers;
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
  const headers = fromHttpHeaders(request.headersDistinct);
  // The payload is no longer compressed.
  if (headers["content-encoding"]) delete headers["content-encoding"];
  return {
    payload,
    jid: jid ?? null,
    exchange: url.pathname,
    id: typeof id === "string" ? percentDecoded(id) : undefined,
    headers,
    // One caller's keys must not hide the messages of another.
    identity: key ? JSON.stringify([caller.name, jid, url.pathname, key]) : undefined,
  };
}

/** Raw bytes become a stanza when they are sent on to XMPP, so a `from` in them counts too. */
function asStanza(raw: Payload): Payload {
  // A failed parse is slow. The name can hide only behind an escape, or in UTF-16.
  if (!["from", "\\u", "\0"].some((sign) => raw.bytes.includes(sign))) return raw;
  try {
    return raw.as("xml");
  } catch {
    return raw;
  }
}
