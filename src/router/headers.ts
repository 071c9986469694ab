import type { MessageHeaders } from "./events.js";
import type { Format } from "./packet.js";

/** The routing key or record key of a received message. Names with a colon report on the transport, and are not sent. */
export const KEY_HEADER = ":key";

export const CONTENT_TYPES: Readonly<Record<Format, string>> = {
  xml: "application/xml",
  json: "application/json",
  raw: "application/octet-stream",
};

/** The headers of a send that go on the wire. */
export function sentHeaders(headers: MessageHeaders | undefined): [string, string | readonly string[]][] {
  return headers ? Object.entries(headers).filter(([name]) => !name.startsWith(":")) : [];
}
