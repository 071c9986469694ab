import { randomUUID } from "node:crypto";
import type { Message, Options } from "amqplib";
import {
  CONTENT_TYPES,
  deadLetterHeaders,
  type Failure,
  type Incoming,
  KEY_HEADER,
  type MessageHeaders,
  type Outgoing,
  PermanentError,
  sentHeaders,
} from "../../src/claw-kit/index.js";

/** amqplib writes the headers into 64 KiB, and cuts what does not fit. */
const LARGEST_HEADERS = 56_000;

/** RabbitMQ routes a message to every queue that these headers name. */
const ROUTING_HEADERS = ["CC", "BCC"];

export function isShortString(text: string): boolean {
  return text.length <= 85 || Buffer.byteLength(text) <= 255;
}

/** Gives each send a message id, which it keeps if it goes again. */
export function messageIds(): (message: Outgoing) => string {
  const ids = new WeakMap<Outgoing, string>();
  const prefix = randomUUID();
  let count = 0;
  return (message) => {
    const id = ids.get(message) ?? `${prefix}-${count++}`;
    ids.set(message, id);
    return id;
  };
}

/** Throws a `PermanentError` for what AMQP cannot carry. */
export function propertiesOf(message: Outgoing, messageId: string, replyTo: string | undefined): Options.Publish {
  const id = message.inReplyTo?.id ?? message.id;
  const correlationId = id !== undefined && isShortString(id) ? id : undefined;
  if (id !== correlationId && id !== message.packet.xml?.attrs.id) {
    throw new PermanentError("a correlation id can have at most 255 bytes");
  }
  const headers = message.headers && withoutRouting(sentHeaders(message.headers));
  if (headers && !(fit(headers) && Object.keys(headers).every(isShortString))) {
    throw new PermanentError(`a header's name can have 255 bytes, and all headers together ${LARGEST_HEADERS}`);
  }
  const contentType = CONTENT_TYPES[message.packet.format];
  return { persistent: true, mandatory: true, messageId, correlationId, replyTo, contentType, headers };
}

/** A dead letter must not expire, and cannot claim another connection's user. */
export function deadLetterProperties({ properties }: Message, failure: Failure, source: string): Options.Publish {
  const { expiration: _, userId: __, headers, messageId = randomUUID(), ...kept } = properties;
  const own = withoutRouting(Object.entries(headers ?? {}));
  return {
    ...kept,
    messageId,
    persistent: true,
    mandatory: true,
    headers: { ...(fit(own) && own), ...deadLetterHeaders(failure, source) },
  };
}

export function incomingOf({ content, fields, properties }: Message, queue: string): Incoming {
  return {
    payload: content,
    contentType: properties.contentType,
    exchange: fields.exchange || queue,
    id: properties.correlationId,
    returnAddress: properties.replyTo,
    headers: headersOf(properties.headers, fields.exchange ? fields.routingKey : undefined),
  };
}

function headersOf(table: object | undefined, key: string | undefined): MessageHeaders | undefined {
  const entries = Object.entries(table ?? {}).map(([name, value]) => [
    name,
    Array.isArray(value) ? value.map(asText) : asText(value),
  ]);
  if (key !== undefined) entries.push([KEY_HEADER, key]);
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

function asText(value: unknown): string {
  return typeof value === "object" && !Buffer.isBuffer(value) ? (value ? JSON.stringify(value) : "") : String(value);
}

function withoutRouting(headers: [string, unknown][]): Record<string, unknown> {
  return Object.fromEntries(headers.filter(([name]) => !ROUTING_HEADERS.includes(name)));
}

function fit(headers: object): boolean {
  return Buffer.byteLength(JSON.stringify(headers)) <= LARGEST_HEADERS;
}
