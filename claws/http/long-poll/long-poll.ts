import { type Claw, listen, parseOptions, settingsOf } from "../../../src/claw-kit/index.js";
import { type LongPollOptions, longPollOptions } from "./options.js";
import { type Bookmark, Poller } from "./poller.js";
import { PollServer } from "./server.js";

/**
 * A claw that serves long polls on a `port`, or polls a `url`.
 * @example longPoll({ port: 8080, tokens: [{ token, jids: "mina@web.example.org" }] })
 * @example longPoll({ url: "https://example.org/poll", token })
 */
export function longPoll(input: LongPollOptions): Claw {
  const options = parseOptions(longPollOptions, input, "longPoll");
  const { url, port = 0, confirmByCursor } = options;
  const bookmark: Bookmark = {};
  return {
    type: "long-poll",
    guarantees: { redelivers: false, confirms: url !== undefined || confirmByCursor, ordered: true },
    holdsClients: url === undefined,
    format: options.format,
    settings: settingsOf(options),
    async open(host) {
      if (url !== undefined) return new Poller(host, { ...options, url }, bookmark).start();
      const { log, signal } = host;
      const server = new PollServer(host, options);
      log.info(
        { url: await listen({ ...options, port, log, signal, handle: server.handle.bind(server) }) },
        "listening",
      );
      return server;
    },
  };
}
