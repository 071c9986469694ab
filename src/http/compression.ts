import { promisify } from "node:util";
import { brotliDecompress, inflateRaw, unzip } from "node:zlib";
import { quote } from "../xml/error.js";
import { HttpError } from "./respond.js";

type Decoder = (body: Buffer, options: { maxOutputLength: number }) => Promise<Buffer>;

const unwrap: Decoder = promisify(unzip);

const DECODERS = new Map<string, Decoder>([
  ["gzip", unwrap],
  ["x-gzip", unwrap],
  // Some senders leave out the zlib wrapper, whose first byte ends in 8 (RFC 9110 §8.4.1.2).
  ["deflate", (body, options) => ((body[0] ?? 0) % 16 === 8 ? unwrap : promisify(inflateRaw))(body, options)],
  ["br", promisify(brotliDecompress)],
]);

export function tooLarge(limit: number): HttpError {
  return new HttpError(413, `the body may have at most ${limit} bytes, when it is not compressed`);
}

/** Undoes a Content-Encoding, and stops at `limit` bytes of output. Throws an `HttpError`. */
export async function decompress(body: Buffer, header: string | undefined, limit: number): Promise<Buffer> {
  const coding = header?.trim().toLowerCase();
  if (!coding || coding === "identity" || body.length === 0) return body;
  const decoder = DECODERS.get(coding);
  if (!decoder) {
    const known = "gzip, deflate, br";
    throw new HttpError(415, `the encoding ${quote(coding)} is not one of ${known}`, { "accept-encoding": known });
  }
  try {
    return await decoder(body, { maxOutputLength: limit });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ERR_BUFFER_TOO_LARGE") throw tooLarge(limit);
    throw new HttpError(400, `the body is not ${coding}, although its Content-Encoding says so`);
  }
}
