import type { IncomingMessage } from "node:http";
import { HttpError } from "./respond.js";

/** Throws an `HttpError` for a body past the limit, of which no more is kept. */
export function readBody(request: IncomingMessage, limit: number): Promise<Buffer> {
  const tooLarge = (): HttpError => new HttpError(413, `the body may have at most ${limit} bytes`);
  const { "content-length": length, "content-encoding": coding = "identity" } = request.headers;
  return new Promise((resolve, reject) => {
    if (Number(length) > limit) throw tooLarge();
    if (coding !== "identity") throw new HttpError(415, "the body is compressed; send it as it is");
    const cut = (): void => reject(new HttpError(400, "the request was cut short"));
    if (request.destroyed) return cut();
    const chunks: Buffer[] = [];
    let size = 0;
    request.on("data", (chunk: Buffer) => {
      size += chunk.length;
      if (size <= limit) chunks.push(chunk);
      else if (size - chunk.length <= limit) reject(tooLarge());
    });
    request.on("end", () => resolve(Buffer.concat(chunks))).on("error", cut);
  });
}
