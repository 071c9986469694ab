import type { IncomingMessage, ServerResponse } from "node:http";
import { Payload } from "../claw-kit/payload.js";
import type { Router } from "../contract/router.js";
import { readBody } from "../http/body.js";
import { HttpError, respond } from "../http/respond.js";
import { masked } from "../net/traffic-log.js";
import { isRequest } from "../stanza/head.js";
import { messageOf } from "../support/thrown.js";
import { DEFAULT_LIMITS } from "../xml/limits.js";
import { prettyXml } from "../xml/pretty.js";

const TIMEOUT = 10_000;

/** The console's box. A query is answered with its result. */
export async function sendByHand(
  router: Router,
  request: IncomingMessage,
  response: ServerResponse,
  url: URL,
): Promise<void> {
  const text = String(await readBody(request, DEFAULT_LIMITS.maxSize));
  const options = { claw: url.searchParams.get("claw") || undefined, timeout: TIMEOUT };
  try {
    if (isQuery(text)) return respond(response, 200, prettyXml(masked(await router.request(text, options))));
    await router.send(text, options);
    respond(response, 200, "Sent and confirmed.");
  } catch (error) {
    throw new HttpError(422, messageOf(error));
  }
}

/** Text that is no stanza may still be fit for a raw claw. */
function isQuery(text: string): boolean {
  try {
    return isRequest(Payload.sniff(text).head);
  } catch {
    return false;
  }
}
