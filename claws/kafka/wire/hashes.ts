const CASTAGNOLI = 0x82f63b78;

/** Eight tables of 256 entries. Table `n` gives the effect of a byte that has `n` more bytes after it. */
const TABLES = new Int32Array(8 * 256);
const entry = (table: number, byte: number): number => TABLES[(table << 8) | (byte & 0xff)] as number;
for (let byte = 0; byte < 256; byte++) {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >>> 1) ^ CASTAGNOLI : crc >>> 1;
  TABLES[byte] = crc;
}
for (let index = 256; index < TABLES.length; index++) {
  const shorter = TABLES[index - 256] as number;
  TABLES[index] = (shorter >>> 8) ^ entry(0, shorter);
}

/** The checksum of a record batch, as a signed integer. It takes eight bytes at a step. */
export function crc32c(data: Buffer, start: number, end: number): number {
  const view = new DataView(data.buffer, data.byteOffset, data.length);
  let crc = -1;
  let at = start;
  for (; at + 8 <= end; at += 8) {
    const low = crc ^ view.getInt32(at, true);
    const high = view.getInt32(at + 4, true);
    crc = entry(7, low) ^ entry(6, low >> 8) ^ entry(5, low >> 16) ^ entry(4, low >> 24);
    crc ^= entry(3, high) ^ entry(2, high >> 8) ^ entry(1, high >> 16) ^ entry(0, high >> 24);
  }
  for (; at < end; at++) crc = (crc >>> 8) ^ entry(0, crc ^ view.getUint8(at));
  return ~crc;
}

const MURMUR_SEED = 0x9747b28c;
const MURMUR_FACTOR = 0x5bd1e995;

/** The partition that Java's producer picks for a key, by the murmur2 hash. */
export function partitionOfKey(key: Buffer | string, partitions: number): number {
  const data = typeof key === "string" ? Buffer.from(key) : key;
  const whole = data.length & ~3;
  let hash = MURMUR_SEED ^ data.length;
  for (let at = 0; at < whole; at += 4) {
    const word = Math.imul(data.readInt32LE(at), MURMUR_FACTOR);
    hash = Math.imul(hash, MURMUR_FACTOR) ^ Math.imul(word ^ (word >>> 24), MURMUR_FACTOR);
  }
  if (whole < data.length) hash = Math.imul(hash ^ data.readUIntLE(whole, data.length - whole), MURMUR_FACTOR);
  hash = Math.imul(hash ^ (hash >>> 13), MURMUR_FACTOR);
  return ((hash ^ (hash >>> 15)) & 0x7fffffff) % partitions;
}
