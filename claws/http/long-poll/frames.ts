/** The peer's bytes are not in snatch's framing. */
export class FramingError extends Error {
  override readonly name = "FramingError";
}

const LONGEST_LENGTH_LINE = 16;
const LINE_FEED = 0x0a;

/**
 * Reads Erlang snatch's long-poll framing: a byte count in hexadecimal, CR LF, then that many bytes.
 * Blank lines between frames and empty frames are passed over.
 */
export class FrameReader {
  readonly #maxSize: number;
  readonly #take: (payload: Buffer | undefined) => void;
  #line = "";
  #size = 0;
  #missing = 0;
  #pieces: Buffer[] = [];

  /** `take` gets `undefined` for a frame past `maxSize`, which is skipped without being held. */
  constructor(maxSize: number, take: (payload: Buffer | undefined) => void) {
    this.#maxSize = maxSize;
    this.#take = take;
  }

  get inFrame(): boolean {
    return this.#missing > 0 || this.#line.trim() !== "";
  }

  /** Throws a `FramingError`. */
  write(chunk: Buffer): void {
    for (let at = 0; at < chunk.length; ) {
      if (this.#missing === 0) this.#readLength(chunk[at++] as number);
      else at += this.#readPayload(chunk.subarray(at, at + this.#missing));
    }
  }

  #readLength(byte: number): void {
    const line = byte === LINE_FEED ? this.#line : this.#line + String.fromCharCode(byte);
    if (!/^[\da-f]*\r?$/i.test(line) || line.length > LONGEST_LENGTH_LINE) {
      throw new FramingError('the response does not hold lengths in hexadecimal; check "url" and "framing"');
    }
    this.#line = byte === LINE_FEED ? "" : line;
    if (byte === LINE_FEED) this.#size = this.#missing = Number.parseInt(line, 16) || 0;
  }

  #readPayload(piece: Buffer): number {
    const fits = this.#size <= this.#maxSize;
    if (fits) this.#pieces.push(piece);
    this.#missing -= piece.length;
    if (this.#missing === 0) this.#take(fits ? Buffer.concat(this.#pieces.splice(0)) : undefined);
    return piece.length;
  }
}
