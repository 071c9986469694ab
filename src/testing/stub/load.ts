import { message, presence } from "../../stanza/builders.js";
import { NS_ROSTER } from "../../stanza/namespaces.js";
import { type Element, xml } from "../../xml/element.js";
import type { StubSettings } from "./options.js";
import type { Session } from "./session.js";

const SHORTEST_TICK = 10;

const contact = (index: number, domain: string): string => `contact${index + 1}@${domain}`;

export function rosterOf(size: number, domain: string): Element {
  const items = Array.from({ length: size }, (_, index) =>
    xml("item", { jid: contact(index, domain), subscription: "both" }),
  );
  return xml("query", { xmlns: NS_ROSTER }, items);
}

/** Has the roster's contacts write to every client, at the rates of the settings. */
export function generateLoad(settings: StubSettings, peers: Iterable<Session>, signal: AbortSignal): void {
  const { roster, messagesPerMinute, presencesPerMinute } = settings.load;
  const atRate = (
    perMinute: number,
    make: (addresses: { from: string; to: string }, count: number) => Element,
  ): void => {
    if (perMinute === 0) return;
    const began = Date.now();
    let count = 0;
    const tick = (): void => {
      for (; count < Math.floor(((Date.now() - began) * perMinute) / 60_000); count++) {
        for (const peer of peers) {
          if (peer.jid)
            peer.send(make({ from: `${contact(count % (roster || 1), settings.domain)}/stub`, to: peer.jid }, count));
        }
      }
    };
    const timer = setInterval(tick, Math.max(SHORTEST_TICK, 60_000 / perMinute));
    signal.addEventListener("abort", () => clearInterval(timer));
  };
  atRate(messagesPerMinute, (addresses, count) => message({ ...addresses, type: "chat" }, `Message ${count + 1}`));
  atRate(presencesPerMinute, (addresses, count) => presence(addresses, xml("status", null, `Presence ${count + 1}`)));
}
