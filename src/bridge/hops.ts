import { HOPS_HEADER } from "../claw-kit/headers.js";
import type { ConnectedEvent, ReceivedEvent } from "../contract/events.js";
import { bareOf, domainOf } from "../stanza/jid.js";
import { textOf } from "../xml/element.js";
import { addressee, kind } from "./fields.js";

const MOST_REMEMBERED = 10_000;

/**
 * Counts how often rules have sent a message on. The count travels as a header. XMPP has none, but there
 * a stanza can only come back if it is addressed to one of our own links, so those few are remembered.
 */
export class Hops {
  readonly #ownJids = new Map<string, string>();
  readonly #returning = new Map<string, number>();

  connected({ claw, jid }: ConnectedEvent): void {
    if (jid !== undefined) this.#ownJids.set(claw, bareOf(jid));
  }

  of(event: ReceivedEvent): number {
    const { claw, headers } = event.via;
    if (this.#returning.size === 0 || !this.#ownJids.has(claw)) return Math.max(0, Number(headers?.[HOPS_HEADER]) || 0);
    const mark = markOf(event, claw);
    const hops = this.#returning.get(mark) ?? 0;
    this.#returning.delete(mark);
    return hops;
  }

  sent(event: ReceivedEvent, claw: string, hops: number): void {
    const to = this.#ownJids.has(claw) ? addressee(event) : undefined;
    if (to === undefined) return;
    for (const [own, jid] of this.#ownJids) {
      if (jid !== bareOf(to) && jid !== domainOf(to)) continue;
      if (this.#returning.size >= MOST_REMEMBERED)
        this.#returning.delete(this.#returning.keys().next().value as string);
      this.#returning.set(markOf(event, own), hops);
    }
  }
}

/** Of what a server leaves as it is. */
function markOf(event: ReceivedEvent, claw: string): string {
  const { xml } = event.packet;
  return JSON.stringify([claw, kind(event), addressee(event), xml?.attrs.id, xml && textOf(xml).slice(0, 100)]).slice(
    0,
    500,
  );
}
