import { COMPRESSORS, type Compression } from "./codecs.js";
import { crc32c } from "./hashes.js";

type Field = Buffer | string | null;

/** A name may come more than once. */
export type RecordHeader = readonly [name: Buffer | string, value: Field];

export interface RecordContent {
  readonly key: Field;
  readonly value: Buffer | null;
  readonly headers: readonly RecordHeader[];
}

/** A record with its `sizeOf`, so that it is measured only once. */
export interface SizedRecord {
  readonly record: RecordContent;
  readonly size: number;
}

/** Lets a broker recognise a batch that it already has. Both are -1 for a producer that is not idempotent. */
export interface ProducerId {
  readonly id: bigint;
  readonly epoch: number;
}

export const NO_PRODUCER_ID: ProducerId = { id: -1n, epoch: -1 };

const HEADER_SIZE = 61;
/** The most that a record takes besides its `sizeOf`: its length, attributes, timestamp and offset. */
const RECORD_OVERHEAD = 12;
/** Up to this length, a loop copies ASCII text faster than `Buffer.write` does. */
const SHORT_TEXT = 48;

/** The bytes that a record's key, value and headers take in a batch. */
export function sizeOf({ key, value, headers }: RecordContent): number {
  let size = fieldSize(key) + fieldSize(value) + varintSize(headers.length);
  for (const header of headers) size += fieldSize(header[0]) + fieldSize(header[1]);
  return size;
}

/** Writes a record batch in format 2. */
export function writeBatch(
  records: readonly SizedRecord[],
  producer: ProducerId,
  sequence: number,
  compression: Compression,
): Buffer {
  let batch = Buffer.allocUnsafe(records.reduce((sum, { size }) => sum + size + RECORD_OVERHEAD, HEADER_SIZE));
  let at = HEADER_SIZE;
  let offset = 0;
  for (const { record, size } of records) {
    at = writeVarint(batch, at, 2 + varintSize(offset) + size);
    // The record has no attributes, and the timestamp of its batch.
    batch[at++] = 0;
    batch[at++] = 0;
    at = writeVarint(batch, at, offset++);
    at = writeField(batch, at, record.key);
    at = writeField(batch, at, record.value);
    at = writeVarint(batch, at, record.headers.length);
    for (const header of record.headers) at = writeField(batch, writeField(batch, at, header[0]), header[1]);
  }
  batch = batch.subarray(0, at);
  const codec = compression === "none" ? undefined : COMPRESSORS[compression];
  if (codec) batch = Buffer.concat([batch.subarray(0, HEADER_SIZE), codec.compress(batch.subarray(HEADER_SIZE))]);

  const now = BigInt(Date.now());
  batch.writeBigInt64BE(0n, 0); // The base offset, which the broker sets.
  batch.writeInt32BE(batch.length - 12, 8);
  batch.writeInt32BE(-1, 12); // The leader's epoch, likewise.
  batch.writeInt8(2, 16); // The format.
  batch.writeInt16BE(codec?.number ?? 0, 21);
  batch.writeInt32BE(records.length - 1, 23);
  batch.writeBigInt64BE(now, 27);
  batch.writeBigInt64BE(now, 35);
  batch.writeBigInt64BE(producer.id, 43);
  batch.writeInt16BE(producer.epoch, 51);
  batch.writeInt32BE(producer === NO_PRODUCER_ID ? -1 : sequence, 53);
  batch.writeInt32BE(records.length, 57);
  batch.writeInt32BE(crc32c(batch, 21, batch.length), 17);
  return batch;
}

function lengthOf(field: Buffer | string): number {
  return typeof field === "string" ? Buffer.byteLength(field) : field.length;
}

function fieldSize(field: Field): number {
  if (field === null) return 1;
  const length = lengthOf(field);
  return varintSize(length) + length;
}

/** For a value that is not negative. */
function varintSize(value: number): number {
  return Math.ceil((33 - Math.clz32(value)) / 7);
}

// These return the position after what they wrote.

function writeVarint(batch: Buffer, start: number, value: number): number {
  let at = start;
  let rest = ((value << 1) ^ (value >> 31)) >>> 0;
  for (; rest > 0x7f; rest >>>= 7) batch[at++] = rest | 0x80;
  batch[at] = rest;
  return at + 1;
}

function writeField(batch: Buffer, start: number, field: Field): number {
  if (field === null) return writeVarint(batch, start, -1);
  const length = lengthOf(field);
  const at = writeVarint(batch, start, length);
  if (typeof field !== "string") batch.set(field, at);
  else if (length > SHORT_TEXT || length !== field.length) batch.write(field, at);
  else for (let index = 0; index < length; index++) batch[at + index] = field.charCodeAt(index);
  return at + length;
}
