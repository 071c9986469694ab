import type { Socket } from "node:net";
import {
  explainTls,
  NS_STREAM,
  oncePerTick,
  StreamParser,
  writeStartTag,
  type XmlLimits,
  xml,
} from "../../../src/claw-kit/index.js";
import { CONGESTED_ABOVE, StreamClosed, type StreamHeader, type Wire, type WireEvents } from "./wire.js";

const LARGEST_BATCH = 64 * 1024;

/** An XMPP stream on a TCP or TLS socket (RFC 6120 §4), with one write for each burst of stanzas. */
export class TcpWire implements Wire {
  readonly socket: Socket;
  readonly #events: WireEvents;
  readonly #limits: XmlLimits;
  #parser: StreamParser | undefined;
  /** What is to be written: `#buffers`, then `#text`. */
  #buffers: Buffer[] = [];
  #text = "";
  #batchLength = 0;
  readonly #flushSoon = oncePerTick(() => this.#flush());

  constructor(socket: Socket, events: WireEvents, limits: XmlLimits) {
    this.socket = socket;
    this.#events = events;
    this.#limits = limits;
    socket.setNoDelay(true);
    socket.on("data", (chunk: Buffer) => this.#read(chunk));
    socket.on("drain", () => events.congested(false));
    socket.on("error", (error) => events.ended(explainTls(error)));
    socket.on("close", () => events.ended(new Error("the server closed the connection")));
  }

  open(header: StreamHeader): void {
    const events = this.#events;
    this.#parser?.stop();
    this.#parser = new StreamParser(
      {
        open: (element) => events.header(element),
        element: (element, source) => events.element(element, source),
        skipped: (head, reason) => events.skipped(head, reason),
        close: () => events.ended(new StreamClosed()),
      },
      this.#limits,
    );
    this.write(`<?xml version="1.0"?>${writeStartTag(xml("stream:stream", { ...header, "xmlns:stream": NS_STREAM }))}`);
  }

  write(markup: string | Buffer): void {
    if (typeof markup === "string") this.#text += markup;
    else {
      this.#sealText();
      this.#buffers.push(markup);
    }
    this.#batchLength += markup.length;
    if (this.#batchLength >= LARGEST_BATCH) this.#flush();
    else this.#flushSoon();
  }

  nudge(): void {
    this.write("\n");
  }

  pause(): void {
    this.socket.pause();
  }

  resume(): void {
    this.socket.resume();
  }

  close(): void {
    this.write("</stream:stream>");
    this.#flush();
  }

  destroy(): void {
    this.#parser?.stop();
    this.socket.destroy();
  }

  /** Gives the socket up, for STARTTLS. Nothing that has come in plain text is read any further. */
  release(): Socket {
    this.#parser?.stop();
    return this.socket.removeAllListeners("data").removeAllListeners("close");
  }

  #read(chunk: Buffer): void {
    this.#events.heard();
    try {
      this.#parser?.write(chunk);
    } catch (error) {
      this.#events.ended(error as Error);
    }
  }

  #sealText(): void {
    if (this.#text !== "") this.#buffers.push(Buffer.from(this.#text));
    this.#text = "";
  }

  #flush(): void {
    if (this.#batchLength === 0) return;
    if (this.#buffers.length > 0) this.#sealText();
    const batch = this.#text || Buffer.concat(this.#buffers);
    this.#buffers = [];
    this.#text = "";
    this.#batchLength = 0;
    if (!this.socket.writable) return;
    this.socket.write(batch);
    if (this.socket.writableLength > CONGESTED_ABOVE) this.#events.congested(true);
  }
}
