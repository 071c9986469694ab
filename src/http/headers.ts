import { sentHeaders } from "../claw-kit/headers.js";
import { PermanentError } from "../contract/errors.js";
import type { MessageHeaders } from "../contract/events.js";
import { quote } from "../xml/error.js";

export type HttpHeaders = Record<string, string | string[]>;

/** The status of a response that is reported as an event. */
export const STATUS_HEADER = ":status";

/** Whether an event with these headers is the response to a request that a claw has made. */
export function isResponse(headers: MessageHeaders | undefined): boolean {
  return headers?.[STATUS_HEADER] !== undefined;
}

export const IDEMPOTENCY_HEADER = "idempotency-key";

/** The headers in which webhook senders put an id that stays the same when they repeat a delivery. */
export const DELIVERY_HEADERS: readonly string[] = [
  "webhook-id",
  "svix-id",
  "x-github-delivery",
  "x-gitea-delivery",
  "x-shopify-webhook-id",
];

/** These belong to one connection, and are not passed on. */
const OF_THE_HOP = /^(?:host|connection|keep-alive|content-length|transfer-encoding|upgrade|te|expect)$/;
const SECRET = /^(?:authorization|proxy-authorization|cookie|set-cookie)$/;

/** A message's headers for HTTP, with values in UTF-8. Throws a `PermanentError` for one that would break the framing. */
export function toHttpHeaders(headers: MessageHeaders | undefined): HttpHeaders {
  if (!headers) return {};
  const entries = sentHeaders(headers).map(([name, value]) => {
    // biome-ignore lint/suspicious/noControlCharactersInRegex: these are what a header cannot hold
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name) || /[\0-\x08\n-\x1f\x7f]/.test(String(value))) {
      throw new PermanentError(`HTTP cannot carry the header ${quote(name)}; check its name, and remove line breaks`);
    }
    return [name.toLowerCase(), mapValue(value, asBytes)] as const;
  });
  return Object.fromEntries(entries.filter(([name]) => !OF_THE_HOP.test(name)));
}

/** What a behaviour sees of HTTP headers: no credentials. */
export function fromHttpHeaders(headers: Readonly<Record<string, string | string[] | undefined>>): HttpHeaders {
  const entries: [string, string | string[]][] = [];
  for (const name of Object.keys(headers))
    if (!OF_THE_HOP.test(name) && !SECRET.test(name)) entries.push([name, mapValue(headers[name] ?? "", asUtf8)]);
  return Object.fromEntries(entries);
}

const NOT_ASCII = /[\x80-\uffff]/;

/** Node gives and takes a header's bytes as Latin-1. */
function asUtf8(bytes: string): string {
  return NOT_ASCII.test(bytes) ? Buffer.from(bytes, "latin1").toString() : bytes;
}

function asBytes(text: string): string {
  return NOT_ASCII.test(text) ? Buffer.from(text).toString("latin1") : text;
}

function mapValue(value: string | readonly string[], change: (text: string) => string): string | string[] {
  if (typeof value === "string") return change(value);
  return value.length === 1 ? change(value[0] as string) : value.map(change);
}

/**
 * Retry-After in milliseconds, whether it is given in seconds or as a date (RFC 9110 §10.2.3). At most an hour.
 * Some servers add a fraction to the seconds.
 */
export function retryAfterOf(header: string | string[] | undefined): number | undefined {
  const text = [header].flat()[0]?.trim() ?? "";
  // `Date.parse` would find a date in almost any text with a digit.
  const isDate = /\d{2}:\d{2}:\d{2}/.test(text);
  // The old asctime form names no zone, but is in GMT.
  const date = isDate ? Date.parse(text.replace(/:\d{2} \d{4}$/, "$& GMT")) : Number.NaN;
  const delay = /^\d*\.?\d+$/.test(text) ? Math.ceil(Number(text) * 1000) : date - Date.now();
  return Number.isNaN(delay) ? undefined : Math.min(Math.max(delay, 0), 3_600_000);
}
