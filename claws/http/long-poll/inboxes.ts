import { bareOf, type ClawHost, PermanentError } from "../../../src/claw-kit/index.js";
import { Inbox, type Item } from "./inbox.js";
import type { ResolvedLongPollOptions } from "./options.js";

/** Every JID's inbox, within their common bounds. JIDs must be normalised. */
export class Inboxes {
  readonly #host: ClawHost;
  readonly #options: ResolvedLongPollOptions;
  readonly #byAccount = new Map<string, Inbox[]>();
  #count = 0;
  #bytes = 0;

  constructor(host: ClawHost, options: ResolvedLongPollOptions) {
    this.#host = host;
    this.#options = options;
  }

  /** Goes to that JID's inbox, else to the one that stands for its account. Throws a `PermanentError`. */
  deliver(to: string, item: Item): void {
    const { inbox: each, inboxes: all } = this.#options;
    const bare = bareOf(to);
    const own = this.#byAccount.get(bare) ?? [];
    const inbox =
      own.find(({ jid }) => jid === to) ??
      (to === bare ? own.toSorted((a, b) => b.polledAt - a.polledAt)[0] : own.find(({ jid }) => jid === bare)) ??
      this.#create(to);
    if (!inbox || this.#bytes + item.size > all.bytes)
      throw new PermanentError('the inboxes are full; raise "inboxes"');
    if (inbox.count >= each.count || inbox.bytes + item.size > each.bytes) {
      throw new PermanentError(`the inbox of ${inbox.jid} is full; have its client poll, or raise "inbox"`);
    }
    this.#bytes += item.size;
    inbox.add(item);
  }

  /** A new client takes over what was sent to its bare JID before anyone polled. `undefined` if there is no room. */
  forPoll(jid: string): Inbox | undefined {
    const bare = bareOf(jid);
    const own = this.#byAccount.get(bare) ?? [];
    const unclaimed = (other: Inbox): boolean => other.polledAt === 0 && (other.jid === bare || jid === bare);
    const inbox = own.find((other) => other.jid === jid) ?? own.find(unclaimed) ?? this.#create(jid);
    inbox?.expiry.refresh();
    return inbox && Object.assign(inbox, { jid, polledAt: Date.now() });
  }

  /** False for a cursor that is not this inbox's. */
  pass(inbox: Inbox, cursor: string): boolean {
    const passed = inbox.passTo(cursor);
    for (const { size, confirmation } of passed ?? []) {
      this.#bytes -= size;
      confirmation?.resolve();
    }
    return passed !== undefined;
  }

  close(): void {
    for (const inbox of [...this.#byAccount.values()].flat()) {
      inbox.wake?.();
      this.#remove(inbox, "the service stopped");
    }
  }

  #create(jid: string): Inbox | undefined {
    const { inbox: each, inboxes: all } = this.#options;
    if (this.#count >= all.count) return undefined;
    const expire = (): unknown => (inbox.wake ? inbox.expiry.refresh() : this.#remove(inbox, "its inbox expired"));
    const inbox = new Inbox(jid, setTimeout(expire, each.expiry).unref());
    this.#byAccount.set(bareOf(jid), [...(this.#byAccount.get(bareOf(jid)) ?? []), inbox]);
    this.#count++;
    return inbox;
  }

  #remove(inbox: Inbox, cause: string): void {
    const bare = bareOf(inbox.jid);
    const others = this.#byAccount.get(bare)?.filter((other) => other !== inbox) ?? [];
    if (others.length > 0) this.#byAccount.set(bare, others);
    else this.#byAccount.delete(bare);
    this.#count--;
    this.#bytes -= inbox.bytes;
    clearTimeout(inbox.expiry);
    const reason = `${inbox.jid} had not polled past a message when ${cause}`;
    for (const { confirmation } of inbox.take(inbox.count)) {
      if (confirmation) confirmation.reject(new PermanentError(reason));
      else this.#host.dropped(reason);
    }
  }
}
