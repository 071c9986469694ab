const TWO_TO_32 = 2 ** 32;

/** Reads Kafka's primitive types in order. It throws a `RangeError` at the end of the buffer. */
export class ByteReader {
  readonly buffer: Buffer;
  at: number;

  constructor(buffer: Buffer, at = 0) {
    this.buffer = buffer;
    this.at = at;
  }

  /** Returns the position of the skipped bytes. */
  skip(length: number): number {
    const { at } = this;
    if (length < 0 || at + length > this.buffer.length) throw new RangeError("the data ends too early");
    this.at += length;
    return at;
  }

  int8(): number {
    return this.buffer.readInt8(this.skip(1));
  }

  int16(): number {
    return this.buffer.readInt16BE(this.skip(2));
  }

  int32(): number {
    return this.buffer.readInt32BE(this.skip(4));
  }

  /** Exact up to 2^53, which no offset or timestamp reaches. */
  int64(): number {
    return this.int32() * TWO_TO_32 + (this.int32() >>> 0);
  }

  bigInt64(): bigint {
    return this.buffer.readBigInt64BE(this.skip(8));
  }

  /** A zigzag varint or varlong. */
  varint(): number {
    let byte = this.buffer[this.skip(1)] as number;
    const negative = byte & 1;
    let magnitude = (byte & 0x7f) >> 1;
    for (let weight = 64; byte > 0x7f; weight *= 128) {
      byte = this.buffer[this.skip(1)] as number;
      magnitude += (byte & 0x7f) * weight;
    }
    return negative ? -magnitude - 1 : magnitude;
  }

  /** A view of the next bytes. A length of -1 stands for null. */
  bytes(length = this.int32()): Buffer | null {
    return length < 0 ? null : this.buffer.subarray(this.skip(length), this.at);
  }

  /** Null is read as an empty string. */
  string(length = this.int16()): string {
    return length <= 0 ? "" : this.buffer.toString("utf8", this.skip(length), this.at);
  }

  array<Item>(item: () => Item): Item[] {
    const items: Item[] = [];
    for (let left = this.int32(); left > 0; left--) items.push(item());
    return items;
  }
}

/** Writes the fields of a request. Large buffers are referred to, and not copied. */
export class ByteWriter {
  readonly #parts: Buffer[] = [];
  #small: number[] = [];

  int8(value: number): this {
    this.#small.push(value);
    return this;
  }

  int16(value: number): this {
    this.#small.push(value >> 8, value);
    return this;
  }

  int32(value: number): this {
    this.#small.push(value >> 24, value >> 16, value >> 8, value);
    return this;
  }

  int64(value: number): this {
    return this.int32(Math.floor(value / TWO_TO_32)).int32(value);
  }

  string(value: string | null): this {
    if (value === null) return this.int16(-1);
    const bytes = Buffer.from(value);
    this.int16(bytes.length).#small.push(...bytes);
    return this;
  }

  bytes(value: Buffer): this {
    this.int32(value.length).end().push(value);
    return this;
  }

  array<Item>(items: readonly Item[], write: (item: Item) => unknown): this {
    this.int32(items.length);
    for (const item of items) write(item);
    return this;
  }

  end(): Buffer[] {
    if (this.#small.length > 0) this.#parts.push(Buffer.from(this.#small));
    this.#small = [];
    return this.#parts;
  }
}
