import type { Failure, Incoming, Outgoing } from "../../src/router/claw.js";
import { deadLetterHeaders } from "../../src/router/dead-letter.js";
import { PermanentError } from "../../src/router/errors.js";
import { brokerHeaders, fromBrokerHeaders } from "../../src/router/headers.js";
import type { Argument } from "./connection.js";

/** The field that holds the payload. Every other is a header. */
export const DATA = "data";

/** Names and values in turn. */
export type Fields = readonly Buffer[];

/** The fields are null for an entry that was deleted while pending; Redis 6.2 may give only the null. */
export type Entry = readonly [id: Buffer, fields: Fields | null] | null;

export function fieldsOf(message: Outgoing, inbox: string | undefined): Argument[] {
  const fields: Argument[] = [DATA, message.packet.bytes];
  for (const [name, values] of brokerHeaders(message, inbox)) {
    if (name === DATA) throw new PermanentError(`on Redis a header cannot be named "${DATA}"; rename it`);
    for (const value of typeof values === "string" ? [values] : values) fields.push(name, value);
  }
  return fields;
}

export function deadLetterFields(fields: Fields, failure: Failure, source: string): Argument[] {
  return [...fields, ...Object.entries(deadLetterHeaders(failure, source)).flat()];
}

export function splitFields(fields: Fields): { payload: Buffer | undefined; headers: [string, string][] } {
  const headers: [string, string][] = [];
  let payload: Buffer | undefined;
  for (let index = 0; index < fields.length; index += 2) {
    const name = String(fields[index]);
    if (name === DATA && !payload) payload = fields[index + 1];
    else headers.push([name, String(fields[index + 1])]);
  }
  return { payload, headers };
}

/** `undefined` for an entry with no payload. */
export function incomingOf(fields: Fields, stream: string): Incoming | undefined {
  const { payload, headers: pairs } = splitFields(fields);
  const { id, returnAddress, contentType, headers } = fromBrokerHeaders(pairs);
  return payload && { payload, exchange: stream, id, returnAddress, contentType, headers };
}
