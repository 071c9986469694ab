import { setTimeout as sleep } from "node:timers/promises";
import type { Dispatcher, Pool } from "undici";
import type { ClawHost } from "../contract/claw.js";
import { PermanentError, TimeoutError } from "../contract/errors.js";
import { explainTls, readTls, type TlsFiles } from "../net/tls.js";
import { partsOf } from "../net/url.js";
import { messageOf, toError } from "../support/thrown.js";
import { backoff } from "../support/timing.js";
import { type HttpHeaders, retryAfterOf } from "./headers.js";
import type { ClientOptions } from "./options.js";

export interface HttpRequest {
  readonly method: string;
  /** With its query. */
  readonly path: string;
  readonly headers: HttpHeaders;
  readonly body?: Buffer | string;
}

export interface HttpResponse {
  readonly status: number;
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  readonly body: Buffer;
}

export interface ClientSettings extends Pick<ClientOptions, "timeout" | "connections"> {
  readonly url: string;
  readonly tls?: boolean | TlsFiles;
  readonly reconnect: { readonly min: number; readonly max: number };
}

/** The failures that come before any byte of the request has left. */
const UNREACHABLE = /^(?:ECONNREFUSED|ENOTFOUND|EAI_AGAIN|EHOSTUNREACH|ENETUNREACH|UND_ERR_CONNECT_TIMEOUT)$/;

/** Pooled connections to one origin, for the life of a link. */
export class HttpClient {
  readonly origin: string;
  readonly #pool: Promise<Pool>;
  readonly #host: ClawHost;
  readonly #settings: ClientSettings;
  readonly #credentials: HttpHeaders;
  #stranded = 0;

  constructor(host: ClawHost, settings: ClientSettings) {
    const { url, tls, connections, timeout } = settings;
    const { username, password } = partsOf(url);
    const basic = Buffer.from(`${username}:${password}`).toString("base64");
    this.origin = new URL(url).origin;
    this.#host = host;
    this.#settings = settings;
    this.#credentials = username || password ? { authorization: `Basic ${basic}` } : {};
    const options = {
      connections,
      headersTimeout: 0,
      bodyTimeout: 0,
      connect: { ...readTls(tls), timeout: timeout / 2, signal: host.signal },
    };
    // Loaded on first use, so that claws which make no requests do not pay for it.
    this.#pool = import("undici").then(({ Pool }) => {
      const pool = new Pool(this.origin, options);
      if (host.signal.aborted) void pool.destroy();
      else host.signal.addEventListener("abort", () => void pool.destroy());
      return pool;
    });
  }

  /** One attempt, whose body the caller reads. A refused certificate is a `PermanentError`. */
  async stream(call: HttpRequest, signal?: AbortSignal): Promise<Dispatcher.ResponseData> {
    try {
      const pool = await this.#pool;
      return await pool.request({ ...call, headers: { ...this.#credentials, ...call.headers }, signal });
    } catch (error) {
      throw explainTls(toError(error));
    }
  }

  /** Waits for as long as the server cannot be reached, and holds the link's other sends meanwhile. */
  async request(call: HttpRequest): Promise<HttpResponse> {
    const host = this.#host;
    let failures = 0;
    try {
      for (;;) {
        try {
          return await this.#once(call);
        } catch (error) {
          if (error instanceof PermanentError) host.lost(error);
          if (!UNREACHABLE.test(String((error as NodeJS.ErrnoException).code))) throw error;
          if (failures++ === 0) this.#stranded++;
          host.hold(`${this.origin} cannot be reached: ${messageOf(error)}`);
          await sleep(backoff(failures, this.#settings.reconnect), undefined, { signal: host.signal });
        }
      }
    } finally {
      if (failures > 0 && --this.#stranded === 0) host.release();
    }
  }

  async #once(call: HttpRequest): Promise<HttpResponse> {
    const { timeout } = this.#settings;
    const abort = new AbortController();
    const timer = setTimeout(() => abort.abort(new TimeoutError(`no response within ${timeout} ms`)), timeout);
    try {
      const { statusCode: status, headers, body } = await this.stream(call, abort.signal);
      const whole = await readLimited(body, this.#host.limits.maxSize);
      if (!whole) this.#host.dropped(`the body of a response is larger than ${this.#host.limits.maxSize} bytes`);
      return { status, headers, body: whole ?? Buffer.alloc(0) };
    } finally {
      clearTimeout(timer);
    }
  }
}

/** `undefined` for a body past the limit. */
export async function readLimited(body: AsyncIterable<Buffer>, limit: number): Promise<Buffer | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of body) {
    size += chunk.length;
    if (size > limit) return undefined;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

export function isTransient(status: number): boolean {
  return status === 408 || status === 429 || status >= 500;
}

/** The error that has the router send again, after the time that the server asks for. */
export function retryError(message: string, { headers }: Pick<HttpResponse, "headers">, otherwise?: number): Error {
  return Object.assign(new Error(message), { retryAfter: retryAfterOf(headers["retry-after"]) ?? otherwise });
}
