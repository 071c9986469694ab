import {
  type Claw,
  type ClawHost,
  charsetOf,
  type Format,
  fromHttpHeaders,
  HOPS_HEADER,
  type HttpResponse,
  type Link,
  listen,
  type MessageHeaders,
  type Outgoing,
  Payload,
  PermanentError,
  parseOptions,
  STATUS_HEADER,
  settingsOf,
} from "../../../src/claw-kit/index.js";
import { formatOf } from "../posted.js";
import { Poster } from "../poster.js";
import { type ResolvedRestOptions, type RestOptions, restOptions } from "./options.js";
import { RestServer } from "./server.js";

/**
 * A claw that takes stanzas by POST on a `port`, turns sends into requests to a `url`, or both.
 * @example rest({ port: 8080, tokens: [{ token, jids: "*@shop.example.org" }] })
 * @example rest({ url: "https://example.org/hook", format: "json" })
 */
export function rest(input: RestOptions): Claw {
  const options = parseOptions(restOptions, input, "rest");
  return {
    type: "rest",
    guarantees: { redelivers: false, confirms: true, ordered: false },
    format: options.format,
    settings: settingsOf(options),
    open: (host) => openRest(host, options),
  };
}

async function openRest(host: ClawHost, options: ResolvedRestOptions): Promise<Link> {
  const { port, url, format } = options;
  const poster = url === undefined ? undefined : new Poster(host, { ...options, url });
  const server = port === undefined ? undefined : new RestServer(host, options);
  if (server && port !== undefined) {
    const { log, signal } = host;
    log.info({ url: await listen({ ...options, port, log, signal, handle: server.handle.bind(server) }) }, "listening");
  }

  function send(message: Outgoing): Promise<void> | undefined {
    if (server?.reply(message)) return undefined;
    if (poster) {
      return poster.post(message, (answer, path) =>
        host.receive({
          payload: payloadOf(answer, format, host),
          exchange: path,
          id: message.id,
          // An error would be posted to the server, whose response could fail in turn.
          noBounce: true,
          headers: { ...fromHttpHeaders(answer.headers), ...hopsOf(message), [STATUS_HEADER]: String(answer.status) },
        }),
      );
    }
    if (message.inReplyTo) host.dropped("a response carries one reply, and only while its request is open");
    else if (!server?.replyByJid(message)) {
      throw new PermanentError('this claw can only answer open requests; give it a "url", or use another claw');
    }
    return undefined;
  }

  return {
    window: options.connections,
    send,
    pause: () => server?.entrance.pause(),
    resume: () => server?.entrance.resume(),
    close: async () => server?.close(),
  };
}

/** A response is reported whatever it holds: as a stanza if it is one, else raw. */
function payloadOf({ body, headers }: HttpResponse, format: Format, { limits }: ClawHost): Payload {
  const contentType = headers["content-type"]?.toString();
  try {
    const payload = Payload.decode(body, formatOf(contentType, format), limits, charsetOf(contentType));
    return payload.head ? payload : Payload.raw(body);
  } catch {
    return Payload.raw(body);
  }
}

/** A response takes over its request's count, so that rules notice a server that sends everything back. */
function hopsOf({ headers }: Outgoing): MessageHeaders | undefined {
  const hops = headers?.[HOPS_HEADER];
  return hops === undefined ? undefined : { [HOPS_HEADER]: hops };
}
