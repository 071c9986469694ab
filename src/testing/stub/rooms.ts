import { resultFor } from "../../stanza/builders.js";
import { bareOf, normaliseJid } from "../../stanza/jid.js";
import { NS_MUC, NS_MUC_USER, NS_PING } from "../../stanza/namespaces.js";
import { type Element, withAttrs, xml } from "../../xml/element.js";

/** One client's chat rooms (XEP-0045). They have no other occupants, and only confirm what the client does. */
export class Rooms {
  /** The rooms that the client has joined or written to, each with its address in the room if it has joined. */
  readonly #occupants = new Map<string, string | undefined>();

  /** Takes a stanza whose `from` is the client, and returns the room's answer if there is one. */
  answer(stanza: Element): Element | undefined {
    const { type, from: client } = stanza.attrs;
    const to = normaliseJid(stanza.attrs.to);
    if (to === undefined) return undefined;
    const room = bareOf(to);
    const occupant = this.#occupants.get(room);
    if (stanza.name === "presence") return to === room ? undefined : this.#answerPresence(stanza, room, to);
    if (stanza.name === "iq") {
      // A self-ping (XEP-0410), or a ping to the room itself.
      const isPing = type === "get" && stanza.getChild("ping", NS_PING) && (to === room || to === occupant);
      return isPing && this.#occupants.has(room) ? resultFor(stanza) : undefined;
    }
    if (type !== "groupchat" || to !== room) return undefined;
    this.#occupants.set(room, occupant);
    return occupant === undefined ? undefined : withAttrs(stanza, { from: occupant, to: client });
  }

  #answerPresence(request: Element, room: string, occupant: string): Element | undefined {
    const { type, id, from: client } = request.attrs;
    if (type === undefined && request.getChild("x", NS_MUC)) this.#occupants.set(room, occupant);
    else if (type === "unavailable" && this.#occupants.get(room) === occupant) this.#occupants.set(room, undefined);
    else return undefined;
    const item = xml("item", { affiliation: "none", role: type ? "none" : "participant" });
    const details = xml("x", { xmlns: NS_MUC_USER }, item, xml("status", { code: 110 }));
    return xml("presence", { type, id, from: occupant, to: client }, details);
  }
}
