import { logTraffic, masked } from "../../net/traffic-log.js";
import { withFields } from "../../support/log.js";
import type { Element } from "../../xml/element.js";
import { XmlError } from "../../xml/error.js";
import type { StubSettings } from "./options.js";
import { elementsOf } from "./replies.js";

export function logReceived({ log, logTraffic: logs }: StubSettings, jid: string | undefined, element: Element): void {
  if (log && logs) logTraffic(withFields(log, { jid }), "in", element);
  else log?.debug({ from: jid, xml: masked(element).toString() }, "received");
}

/** Secrets cannot be found in text that is not well formed, so only its size is logged. */
export function logWritten({ log, logTraffic: logs }: StubSettings, jid: string | undefined, markup: string): void {
  if (!log || !logs || markup.trim() === "") return;
  try {
    for (const element of elementsOf(markup)) logTraffic(withFields(log, { jid }), "out", element);
  } catch (error) {
    if (!(error instanceof XmlError)) throw error;
    log.info({ jid, direction: "out", malformedBytes: Buffer.byteLength(markup) }, "traffic");
  }
}
