import { isRequest } from "../stanza/head.js";
import type { Incoming, Outgoing } from "./claw.js";
import type { MessageHeaders } from "./events.js";
import type { Format, Payload } from "./packet.js";

/** The routing key or record key of a received message. Names with a colon report on the transport, and are not sent. */
export const KEY_HEADER = ":key";

/** How often rules have sent a message on. */
export const HOPS_HEADER = "snatch-hops";

export const CONTENT_TYPES: Readonly<Record<Format, string>> = {
  xml: "application/xml",
  json: "application/json",
  jxt: "application/json",
  raw: "application/octet-stream",
};

/** The headers of a send that go on the wire. */
export function sentHeaders(headers: MessageHeaders | undefined): [string, string | readonly string[]][] {
  return headers ? Object.entries(headers).filter(([name]) => !name.startsWith(":")) : [];
}

// Where a broker has no properties for these, they travel as headers.
const CORRELATION_ID = "correlation-id";
const REPLY_TO = "reply-to";

/** A send's headers with its id. An iq `get` or `set` also names `inbox`, where its answer is to go. */
export function brokerHeaders(message: Outgoing, inbox: string | undefined): [string, string | readonly string[]][] {
  const headers = sentHeaders(message.headers).filter(([name]) => name !== CORRELATION_ID);
  const id = message.inReplyTo?.id ?? message.id;
  if (id !== undefined) headers.push([CORRELATION_ID, id]);
  if (inbox !== undefined && isRequest((message.packet as Payload).head) && !message.headers?.[REPLY_TO]) {
    headers.push([REPLY_TO, inbox]);
  }
  return headers;
}

/** The reverse of `brokerHeaders`. */
export function fromBrokerHeaders(
  pairs: Iterable<readonly [string, string]>,
): Pick<Incoming, "id" | "returnAddress" | "contentType" | "headers"> {
  const headers = new Map<string, string | string[]>();
  let id: string | undefined;
  let returnAddress: string | undefined;
  for (const [name, value] of pairs) {
    if (name === CORRELATION_ID) id = value;
    else if (name === REPLY_TO) returnAddress = value;
    else headers.set(name, headers.has(name) ? [headers.get(name) ?? [], value].flat() : value);
  }
  const contentType = headers.get("content-type")?.toString();
  return { id, returnAddress, contentType, headers: headers.size > 0 ? Object.fromEntries(headers) : undefined };
}
