// URLs, TLS, HTTP, and what claws with web clients share.

export type { Handover, KeptMessage } from "../../contract/handover.js";
export { readBody } from "../../http/body.js";
export {
  HttpClient,
  type HttpRequest,
  type HttpResponse,
  readLimited,
  retryAlone,
  withinAttempts,
} from "../../http/client.js";
export { Tokens } from "../../http/guard.js";
export { handlerOptions, type RequestHandler, requestHandler } from "../../http/handler.js";
export { fromHttpHeaders, type HttpHeaders, retryAfterOf, STATUS_HEADER, toHttpHeaders } from "../../http/headers.js";
export { listen } from "../../http/listener.js";
export { clientOptions, isLoopback, listenerOptions, tokenOption } from "../../http/options.js";
export { HttpError, refuse, respond, serviceUnavailable } from "../../http/respond.js";
export { explainTls, readTls, tlsFiles, tlsOption } from "../../net/tls.js";
export { partsOf, percentDecoded, type UrlParts, urlOption } from "../../net/url.js";
export { shorten } from "../../support/shorten.js";
