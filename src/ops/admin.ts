import type { IncomingMessage, ServerResponse } from "node:http";
import type { Router } from "../contract/router.js";
import { Tokens } from "../http/guard.js";
import { listen } from "../http/listener.js";
import { HttpError, respond, respondJson } from "../http/respond.js";
import { Runtime } from "../router/router.js";
import { OptionsError, parseOptions } from "../support/parse-options.js";
import { serveAsset } from "./assets.js";
import { Feed } from "./feed.js";
import { metricsOf } from "./metrics.js";
import { type AdminOptions, adminOptions } from "./options.js";
import { sendByHand } from "./send.js";

/**
 * Serves health, metrics and the console until the router has stopped, and resolves with the address.
 * @example console.log(await serveAdmin(router, { port: 9090 }))
 */
export async function serveAdmin(router: Router, input: AdminOptions): Promise<string> {
  const options = parseOptions(adminOptions, input, "serveAdmin");
  if (!(router instanceof Runtime))
    throw new OptionsError("serveAdmin: the router must be the result of createRouter({ … })");
  const tokens = new Tokens(options.token === undefined ? [] : [[options.token, true]]);
  const metrics = metricsOf(router);
  const feed = new Feed(router);
  const abort = new AbortController();
  void router.stopped.then(() => abort.abort());

  /** The probes and the page itself tell nothing, and so need no token. */
  const handle = async (request: IncomingMessage, response: ServerResponse, url: URL): Promise<void> => {
    const route = `${request.method === "HEAD" ? "GET" : request.method} ${url.pathname}`;
    const verdict = (good: boolean): void => respond(response, good ? 200 : 503, good ? "ok\n" : "not ok\n");
    if (route === "GET /healthz")
      return verdict([...router.parts.ports.values()].every(({ state }) => state !== "failed"));
    if (route === "GET /readyz") return verdict(router.status().ready);
    if (options.console && route.startsWith("GET ") && (await serveAsset(url.pathname, response))) return;

    tokens.grantOf(request);
    if (route === "GET /metrics")
      return respond(response, 200, await metrics.metrics(), { "content-type": metrics.contentType });
    if (route === "GET /status") return respondJson(response, 200, router.status());
    if (options.console && route === "GET /console/feed")
      return feed.add(response, url.searchParams.get("filter") ?? "");
    if (options.console && route === "POST /console/send") return sendByHand(router, request, response, url);
    throw new HttpError(404, "there is nothing at this path; try /healthz, /readyz, /metrics or /status");
  };
  return listen({ ...options, allowOrigins: [], path: "/", log: router.log, signal: abort.signal, handle });
}
