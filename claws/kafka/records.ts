import type { ClawHost, Failure, Incoming, Outgoing } from "../../src/router/claw.js";
import { deadLetterHeaders, deadLetterPlace } from "../../src/router/dead-letter.js";
import { PermanentError } from "../../src/router/errors.js";
import { brokerHeaders, fromBrokerHeaders, KEY_HEADER } from "../../src/router/headers.js";
import { Payload } from "../../src/router/packet.js";
import { bareOf, normaliseJid } from "../../src/stanza/jid.js";
import { cleanSpaces, type Element } from "../../src/xml/element.js";
import { charsetOf } from "../../src/xml/encoding.js";
import type { Fetched, Produced, RecordHeaders } from "./driver/types.js";
import type { ResolvedKafkaOptions } from "./options.js";

const EMPTY = Buffer.alloc(0);

/** Keyed by the sender's bare JID, so that a conversation stays in one partition and keeps its order. */
export function recordOf(message: Outgoing, options: ResolvedKafkaOptions, inbox: string | undefined): Produced {
  const topic = message.inReplyTo?.returnAddress ?? message.destination ?? options.publish;
  if (topic === undefined) throw new PermanentError('this claw has nowhere to send; set its "publish"');
  const party = normaliseJid(message.from ?? message.to);
  return {
    topic,
    partition: topic === options.publish ? options.partition : undefined,
    key: message.key ?? (party === undefined ? null : bareOf(party)),
    value: message.packet.bytes,
    headers: Object.fromEntries(brokerHeaders(message, inbox)) as RecordHeaders,
  };
}

export function deadLetterOf(
  record: Fetched,
  source: string,
  failure: Failure,
  options: ResolvedKafkaOptions,
): Produced {
  const { key, value, headers } = record;
  const topic = options.deadLetter ?? deadLetterPlace(source);
  return { topic, key, value, headers: { ...headers, ...deadLetterHeaders(failure, source) } };
}

/** A null value or header is reported as an empty one. */
export function incomingOf(record: Fetched, topic: string, options: ResolvedKafkaOptions, host: ClawHost): Incoming {
  const pairs: [string, string][] = [];
  for (const [name, values] of Object.entries(record.headers ?? {})) {
    for (const value of Array.isArray(values) ? values : [values]) pairs.push([name, value?.toString() ?? ""]);
  }
  if (record.key) pairs.push([KEY_HEADER, record.key.toString()]);
  const { id, returnAddress, contentType, headers } = fromBrokerHeaders(pairs);
  const bytes = record.value ?? EMPTY;
  const payload = options.trimmed && options.format === "xml" ? trimmed(bytes, contentType, host) : bytes;
  return { payload, exchange: topic, id, returnAddress, contentType, headers };
}

/** What cannot be read is left as it is, for the router to dead-letter. */
function trimmed(bytes: Buffer, contentType: string | undefined, { limits }: ClawHost): Payload | Buffer {
  try {
    const stanza = Payload.decode(bytes, "xml", limits, charsetOf(contentType)).xml as Element;
    return Payload.received(cleanSpaces(stanza), undefined);
  } catch {
    return bytes;
  }
}
