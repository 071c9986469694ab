import { retractedIdOf } from "../../../../src/chat/content.js";
import { CORRECTS_HEADER } from "../../../../src/stanza/chat-headers.js";
import { NS_CORRECTIONS } from "../../../../src/stanza/namespaces.js";
import { stanzaIdBy } from "../../../../src/stanza/stanza-id.js";
import { Recent } from "../../../../src/support/recent.js";
import { keyOf } from "../../../../src/support/strings.js";
import { bareSenderOf } from "../modules/addresses.js";
import type { Arrival } from "../modules/arrival.js";
import type { Module, Session } from "../modules/module.js";
import type { Occupants } from "./occupants.js";

/** A message takes up to four entries. */
const MOST_ENTRIES = 40_000;

/**
 * Remembers who wrote the latest messages in and through rooms, because only the author may correct (XEP-0308 §4) or
 * retract (XEP-0424 §5) a message. In a direct chat, ids already belong to the sender's bare JID.
 */
export class Authorship implements Module {
  readonly #occupants: Occupants;
  /** Has a key for each id of a message, and a key for each id with the author. Holds the message's `stanza-id`, or `""`. */
  readonly #known = new Recent<string>(MOST_ENTRIES);

  constructor(occupants: Occupants) {
    this.#occupants = occupants;
  }

  incoming(arrival: Arrival, { host }: Session): boolean {
    const { stanza } = arrival;
    const speaker = stanza.name === "message" && arrival.headers ? this.#occupants.speakerOf(arrival) : undefined;
    if (speaker === undefined) return false;
    const room = bareSenderOf(stanza);
    const own = (id: string): string | undefined => this.#known.get(keyOf(room, id, speaker));
    const isAnothers = (id: string | undefined): boolean =>
      id !== undefined && own(id) === undefined && this.#known.get(keyOf(room, id)) !== undefined;

    if (isAnothers(retractedIdOf(stanza))) {
      host.log.info({ from: stanza.attrs.from }, "ignored a retraction of another occupant's message");
      return true;
    }
    const corrected: string | undefined = stanza.getChild("replace", NS_CORRECTIONS)?.attrs.id;
    const original = corrected === undefined ? undefined : own(corrected);
    if (original) arrival.setHeader(CORRECTS_HEADER, original);
    // The text then counts as a new message of its real sender.
    else if (isAnothers(corrected)) arrival.replace(stanza.remove("replace", NS_CORRECTIONS));

    if (!stanza.getChild("body")) return false;
    const stanzaId = stanza.attrs.type === "groupchat" ? stanzaIdBy(stanza, room) : undefined;
    // The sender's own id must not claim the `stanza-id` of another's message.
    const senderId = this.#known.get(keyOf(room, stanza.attrs.id)) === stanza.attrs.id ? undefined : stanza.attrs.id;
    for (const id of [senderId, stanzaId]) {
      if (id === undefined) continue;
      this.#note(keyOf(room, id), stanzaId);
      this.#note(keyOf(room, id, speaker), original || stanzaId);
    }
    return false;
  }

  /** A room with no archive may pass a forged `stanza-id` on, which can have any length. */
  #note(key: string, stanzaId = ""): void {
    this.#known.set(key, stanzaId, stanzaId.length);
  }
}
