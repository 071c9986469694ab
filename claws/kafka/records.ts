import {
  BrokerMessage,
  bareOf,
  brokerHeaders,
  charsetOf,
  cleanSpaces,
  deadLetterHeaders,
  deadLetterPlace,
  type Element,
  type Failure,
  type Incoming,
  KEY_HEADER,
  normaliseJid,
  type Outgoing,
  Payload,
  PermanentError,
  type Receipt,
  type XmlLimits,
} from "../../src/claw-kit/index.js";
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

/** A null value or header is reported as an empty one. With `trimLimits`, the stanza is read within those and trimmed. */
export function incomingOf(
  record: Fetched,
  topic: string,
  receipt: Receipt,
  trimLimits: XmlLimits | undefined,
): Incoming {
  const { key, value, headers } = record;
  const message = new BrokerMessage(value ?? EMPTY, topic, receipt);
  for (const name in headers) {
    const values = headers[name];
    for (const each of Array.isArray(values) ? values : [values]) message.addHeader(name, each?.toString() ?? "");
  }
  if (key) message.addHeader(KEY_HEADER, key.toString());
  if (trimLimits) message.payload = trimmed(value ?? EMPTY, message.contentType, trimLimits);
  return message;
}

/** What cannot be read is left as it is, for the router to dead-letter. */
function trimmed(bytes: Buffer, contentType: string | undefined, limits: XmlLimits): Payload | Buffer {
  try {
    const stanza = Payload.decode(bytes, "xml", limits, charsetOf(contentType)).xml as Element;
    return Payload.received(cleanSpaces(stanza), undefined);
  } catch {
    return bytes;
  }
}
