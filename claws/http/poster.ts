import {
  type ClawHost,
  CONTENT_TYPES,
  HttpClient,
  type HttpRequest,
  type HttpResponse,
  isTransient,
  messageOf,
  type Outgoing,
  PermanentError,
  quote,
  retryError,
  toHttpHeaders,
} from "../../src/claw-kit/index.js";
import type { HttpOptions } from "./options.js";
import { ID_HEADER } from "./posted.js";

export interface PosterOptions extends HttpOptions {
  readonly url: string;
  readonly method: string;
}

/** Turns sends into requests under one base URL. */
export class Poster {
  readonly client: HttpClient;
  readonly #options: PosterOptions;

  constructor(host: ClawHost, options: PosterOptions) {
    this.client = new HttpClient(host, options);
    this.#options = options;
  }

  /** The headers of every request. */
  get headers(): HttpRequest["headers"] {
    const { headers, token } = this.#options;
    return { ...toHttpHeaders(headers), ...(token !== undefined && { authorization: `Bearer ${token}` }) };
  }

  /** `onAnswer` sees the last response, before the send is confirmed or refused. */
  async post(message: Outgoing, onAnswer?: (answer: HttpResponse, path: string) => void): Promise<void> {
    const { attempts, method, idempotent = method !== "POST" && method !== "PATCH" } = this.#options;
    const { origin } = this.client;
    const call = this.#callFor(message);
    const mayRetry = message.failures + 1 < attempts;
    const answer = await this.client.request(call).catch((cause) => {
      if (idempotent && mayRetry) throw cause;
      const cure = idempotent ? "" : '; it may have arrived, so it is only sent again with "idempotent"';
      throw new PermanentError(`${origin} gave no response (${messageOf(cause)})${cure}`, { cause });
    });
    const outcome = `${origin} answered with status ${answer.status}`;
    if (isTransient(answer.status) && mayRetry) throw retryError(outcome, answer);
    onAnswer?.(answer, call.path.replace(/\?.*/, ""));
    if (answer.status >= 300) throw new PermanentError(outcome);
  }

  #callFor({ packet, id, headers, destination }: Outgoing): HttpRequest {
    const { url, method } = this.#options;
    const hasBody = method !== "GET" && packet.bytes.length > 0;
    return {
      method,
      path: pathUnder(new URL(url), destination),
      body: hasBody ? packet.bytes : undefined,
      headers: {
        ...(hasBody && { "content-type": CONTENT_TYPES[packet.format] }),
        ...(id !== undefined && { [ID_HEADER]: encodeURIComponent(Buffer.from(id).toString()) }),
        ...toHttpHeaders(headers),
        ...this.headers,
      },
    };
  }
}

/** A destination may come from a stanza, so it can add a path and a query but never leave the base. */
function pathUnder(base: URL, destination: string | undefined): string {
  if (destination === undefined) return base.pathname + base.search;
  const folder = base.pathname.replace(/\/?$/, "/");
  const { pathname, search } = new URL(base.origin + folder + destination.replace(/^\/+/, "").replaceAll("#", "%23"));
  if (!pathname.startsWith(folder) || /^\w+:\/\//.test(destination)) {
    throw new PermanentError(`the destination ${quote(destination)} is not a path under the claw's "url"`);
  }
  return pathname + (base.search && search ? `${base.search}&${search.slice(1)}` : base.search || search);
}
