import { type Claw, parseOptions, settingsOf } from "../../../src/claw-kit/index.js";
import { serveOnPort } from "../serving.js";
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
  const { url, confirmByCursor } = options;
  const bookmark: Bookmark = {};
  return {
    type: "long-poll",
    guarantees: { redelivers: false, confirms: url !== undefined || confirmByCursor, ordered: true },
    holdsClients: url === undefined,
    format: options.format,
    settings: settingsOf(options),
    async open(host) {
      if (url !== undefined) return new Poller(host, { ...options, url }, bookmark).start();
      const server = new PollServer(host, options);
      server.address = await serveOnPort(host, options, server);
      return server;
    },
  };
}
