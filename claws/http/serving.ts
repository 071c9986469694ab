import type { IncomingMessage, ServerResponse } from "node:http";
import { type ClawHost, listen } from "../../src/claw-kit/index.js";
import type { HttpOptions } from "./options.js";

export interface Server {
  /** May throw an `HttpError`. */
  handle(request: IncomingMessage, response: ServerResponse, url: URL): Promise<void>;
}

/** Serves for the life of the link, and returns the URL. */
export async function serveOnPort({ log, signal }: ClawHost, options: HttpOptions, server: Server): Promise<string> {
  const url = await listen({ ...options, port: options.port ?? 0, log, signal, handle: server.handle.bind(server) });
  log.info({ url }, "listening");
  return url;
}
