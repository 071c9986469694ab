/** Well under the least `proto-max-bulk-len` that Redis allows, since a pack is one argument. */
const CAPACITY = 256 * 1024;

const ARRAY_16 = 0xdc;
const STRING_32 = 0xdb;

type Word = string | Buffer;

/** Lists of words in MessagePack, which a script in Redis can unpack. One buffer serves every batch. */
export class Pack {
  readonly #buffer = Buffer.allocUnsafeSlow(CAPACITY);
  #length = 0;

  /** Adds one list, made of both parts. Returns false, and adds nothing, if it might not fit. */
  add(head: readonly Word[], rest: readonly Word[]): boolean {
    if (this.#length + 3 + mostBytes(head) + mostBytes(rest) > CAPACITY) return false;
    this.#buffer[this.#length] = ARRAY_16;
    this.#length = this.#buffer.writeUInt16BE(head.length + rest.length, this.#length + 1);
    for (const word of head) this.#write(word);
    for (const word of rest) this.#write(word);
    return true;
  }

  /** Returns a copy of the lists, and empties the pack. */
  take(): Buffer {
    const packed = Buffer.from(this.#buffer.subarray(0, this.#length));
    this.#length = 0;
    return packed;
  }

  #write(word: Word): void {
    const start = this.#length + 5;
    const size = typeof word === "string" ? this.#buffer.write(word, start) : word.copy(this.#buffer, start);
    this.#buffer[this.#length] = STRING_32;
    this.#buffer.writeUInt32BE(size, this.#length + 1);
    this.#length = start + size;
  }
}

function mostBytes(words: readonly Word[]): number {
  let bytes = 0;
  for (const word of words) bytes += 5 + (typeof word === "string" ? word.length * 3 : word.length);
  return bytes;
}
