import { type Claw, type ClawHost, type Link, parseOptions, settingsOf } from "../../../src/claw-kit/index.js";
import { serveOnPort } from "../serving.js";
import { RestLink } from "./link.js";
import { type ResolvedRestOptions, type RestOptions, restOptions } from "./options.js";
import { RestServer } from "./server.js";

/**
 * A claw that takes messages by POST on a `port`, turns sends into requests to a `url`, or both.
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
  const server = options.port === undefined ? undefined : new RestServer(host, options);
  const link = new RestLink(host, options, server);
  if (server) link.address = await serveOnPort(host, options, server);
  if (host.checking) await link.poster?.check();
  return link;
}
