import { type Claw, parseOptions, settingsOf } from "../../../src/claw-kit/index.js";
import { asHandler, type ClawHandler, onPort, type Serve } from "../serving.js";
import {
  type LongPollHandlerOptions,
  type LongPollOptions,
  longPollHandlerOptions,
  longPollOptions,
  type ResolvedLongPollOptions,
} from "./options.js";
import { type Bookmark, Poller } from "./poller.js";
import { PollServer } from "./server.js";

/**
 * A claw that serves long polls on a `port`, or polls a `url`.
 * @example longPoll({ port: 8080, tokens: [{ token, jids: "mina@web.example.org" }] })
 * @example longPoll({ url: "https://example.org/poll", token })
 */
export function longPoll(input: LongPollOptions): Claw {
  const options = parseOptions(longPollOptions, input, "longPoll");
  const { url } = options;
  if (url === undefined) return serverClaw(options, onPort(options));
  const bookmark: Bookmark = {};
  return { ...traitsOf(options), open: async (host) => new Poller(host, { ...options, url }, bookmark).start() };
}

/**
 * The long-poll server as a handler for your own web server. It opens no port.
 * @example
 * const poll = longPollHandler({ tokens: [{ token, jids: "mina@web.example.org" }] });
 * createRouter({ behaviour, claws: { web: poll.claw } });
 * app.use("/poll", poll);
 */
export function longPollHandler(input: LongPollHandlerOptions = {}): ClawHandler {
  const options = parseOptions(longPollHandlerOptions, input, "longPollHandler");
  return asHandler(options, (serve) => serverClaw(options, serve));
}

function serverClaw(options: ResolvedLongPollOptions, serve: Serve): Claw {
  return {
    ...traitsOf(options),
    async open(host) {
      const server = new PollServer(host, options);
      server.address = await serve(host, server);
      return server;
    },
  };
}

function traitsOf(options: ResolvedLongPollOptions): Omit<Claw, "open"> {
  const { url, confirmByCursor, format } = options;
  return {
    type: "long-poll",
    guarantees: { redelivers: false, confirms: url !== undefined || confirmByCursor, ordered: true },
    holdsClients: url === undefined,
    format,
    settings: settingsOf(options),
  };
}
