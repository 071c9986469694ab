import { bareOf, type Element, normaliseJid, presence, xml } from "../../../src/claw-kit/index.js";
import type { ClientOptions } from "./options.js";

const NS_MUC = "http://jabber.org/protocol/muc";

interface Seat {
  /** The room and the nickname. */
  readonly jid: string;
  readonly password?: string | null;
}

/** The chat rooms that the account is in (XEP-0045): those of the options, and those that the behaviour joins. */
export class Rooms {
  readonly #seats = new Map<string, Seat>();

  constructor(rooms: ClientOptions["rooms"]) {
    for (const room of rooms) {
      const seat = typeof room === "string" ? { jid: room } : room;
      this.#seats.set(bareOf(normaliseJid(seat.jid) as string), seat);
    }
  }

  /** Sees a presence that the behaviour sends. */
  notice(sent: Element, addressee: string | undefined): void {
    const jid = normaliseJid(addressee);
    if (jid === undefined) return;
    const join = sent.getChild("x", NS_MUC);
    const seat = this.#seats.get(bareOf(jid));
    if (sent.attrs.type === "unavailable") this.#seats.delete(bareOf(jid));
    else if (sent.attrs.type === undefined && (join || seat)) {
      this.#seats.set(bareOf(jid), { jid, password: join ? join.getChildText("password") : seat?.password });
    }
  }

  /** They ask for no history, which the behaviour would take for new messages. */
  joins(): Element[] {
    return [...this.#seats.values()].map(({ jid, password }) =>
      presence(
        { to: jid },
        xml("x", { xmlns: NS_MUC }, xml("history", { maxstanzas: 0 }), password && xml("password", null, password)),
      ),
    );
  }
}
