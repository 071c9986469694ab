import { createRequire } from "node:module";
import { decompress as unzstd } from "fzstd";
import kafkajs from "kafkajs";
import { asBuffer, messageOf, PermanentError } from "../../../src/claw-kit/index.js";

type Decompress = (data: Buffer) => Uint8Array;

const require = createRequire(import.meta.url);
const lz4: { decompress: Decompress } = require("lz4js");
const snappy: { uncompress: Decompress } = require("snappyjs");

/** Java's producers cut a snappy batch into blocks, each with its length, after a header of 16 bytes. */
const JAVA_SNAPPY = Buffer.from("\x82SNAPPY\0", "latin1");

function unsnappy(data: Buffer): Uint8Array {
  if (!data.subarray(0, JAVA_SNAPPY.length).equals(JAVA_SNAPPY)) return snappy.uncompress(data);
  const blocks: Uint8Array[] = [];
  for (let at = 16; at < data.length; at += 4 + data.readUInt32BE(at)) {
    blocks.push(snappy.uncompress(data.subarray(at + 4, at + 4 + data.readUInt32BE(at))));
  }
  return Buffer.concat(blocks);
}

const CODECS: readonly (readonly ["Snappy" | "LZ4" | "ZSTD", Decompress])[] = [
  ["Snappy", unsnappy],
  ["LZ4", lz4.decompress],
  ["ZSTD", unzstd],
];

/** kafkajs reads only gzip by itself. Its table of codecs is global, so one that the program has set is left alone. */
export function addCodecs(): void {
  for (const [name, decompress] of CODECS) {
    const type = kafkajs.CompressionTypes[name];
    try {
      kafkajs.CompressionCodecs[type]();
    } catch {
      kafkajs.CompressionCodecs[type] = () => ({ decompress: async (data: Buffer) => decode(name, decompress, data) });
    }
  }
}

function decode(name: string, decompress: Decompress, data: Buffer): Buffer {
  try {
    return asBuffer(decompress(data));
  } catch (cause) {
    const cure = "have the producer use gzip, and move the group's offset past the batch";
    throw new PermanentError(`a batch compressed with ${name} cannot be read (${messageOf(cause)}); ${cure}`);
  }
}
