import type { IncomingMessage, ServerResponse } from "node:http";
import { readBody } from "../../http/body.js";
import { HttpError, respond } from "../../http/respond.js";
import { messageOf } from "../../support/thrown.js";
import { charsetOf, toUtf8 } from "../../xml/encoding.js";
import { parseXml } from "../../xml/parse.js";
import type { BoshService } from "./bosh.js";
import type { Stub } from "./handle.js";
import type { Trigger } from "./replies.js";

const LARGEST_BODY = 16 * 1024 * 1024;
const TRIGGERS = ["id", "query", "xmlns"];

/** Stabber's HTTP API, with its status codes and bodies; then `/fault`, `/reset` and BOSH. */
export async function serveApi(
  stub: Stub,
  bosh: BoshService,
  request: IncomingMessage,
  response: ServerResponse,
  url: URL,
): Promise<void> {
  const { pathname, searchParams: query } = url;
  const bytes = await readBody(request, LARGEST_BODY);
  const triggers = [...query].filter(([name, value]) => TRIGGERS.includes(name) && value !== "");
  try {
    const body = toUtf8(bytes, charsetOf(request.headers["content-type"])).toString();
    switch (`${request.method} ${pathname}`) {
      case "POST /send":
        stub.send(body);
        return respond(response, 200);
      case "POST /for":
        if (triggers.length === 1) stub.for(Object.fromEntries(triggers) as Trigger, body);
        return respond(response, triggers.length === 1 ? 201 : 400);
      case "POST /verify":
        return respond(response, 200, String(await stub.verify(body)));
      case "POST /fault":
        injectFaults(stub, query);
        return respond(response, 200);
      case "POST /reset":
        stub.reset();
        return respond(response, 200);
      case "POST /http-bind":
      case "POST /http-bind/":
        return bosh.take(parseXml(body, { maxSize: LARGEST_BODY }), response);
      default:
        return respond(response, 400);
    }
  } catch (error) {
    throw new HttpError(400, messageOf(error));
  }
}

function injectFaults(stub: Stub, query: URLSearchParams): void {
  const settings = [...query].filter(([name]) => name !== "cut");
  stub.fault(
    Object.fromEntries(
      settings.map(([name, value]) => [name, name === "stall" ? !["false", "0"].includes(value) : Number(value)]),
    ),
  );
  if (query.has("cut")) stub.cut();
}
