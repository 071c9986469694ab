import type { Delivery } from "../inbound/delivery.js";
import type { Committer } from "./committer.js";
import type { Journal } from "./journal.js";
import type { StoreLink } from "./store-link.js";

/**
 * Asks the store whether one actor's events have been handled before. The answer may be stale by the time of the
 * commit. That is safe, since the commit checks again, and the event then runs anew with a fresh answer.
 */
export class Repeats {
  readonly #link: StoreLink;
  readonly #committer: Committer;
  readonly #journal: Journal;
  /** The event whose turn is next, once the store has answered for it. */
  #answered: Delivery | undefined;
  #note: string | undefined;

  constructor({ link, committer, journal }: { link: StoreLink; committer: Committer; journal: Journal }) {
    this.#link = link;
    this.#committer = committer;
    this.#journal = journal;
  }

  /** A shared store is far away, so it is asked as soon as the event is in the mailbox. */
  askAhead(delivery: Delivery): void {
    const identity = this.#link.store.shared ? this.#journal.identityOf(delivery) : undefined;
    if (identity !== undefined && !this.#committer.isPending(identity))
      delivery.recalled = Promise.resolve(this.#recall(identity)).catch(() => undefined);
  }

  /** Returns a promise unless `noteOf` can answer for the event. */
  prepare(delivery: Delivery): Promise<unknown> | undefined {
    const identity = this.#answered === delivery ? undefined : this.#journal.identityOf(delivery);
    if (identity === undefined) return undefined;
    const { recalled } = delivery;
    delivery.recalled = undefined;
    if (this.#committer.isPending(identity)) return this.#committer.flushed();
    const take = (note: string | undefined): undefined => {
      this.#answered = delivery;
      this.#note = note;
    };
    const note = recalled ?? this.#recall(identity);
    return note instanceof Promise ? note.then(take, () => take(undefined)) : take(note);
  }

  /** The store's note if the event is a repeat. */
  noteOf(delivery: Delivery): string | undefined {
    const note = this.#answered === delivery ? this.#note : undefined;
    this.#answered = this.#note = undefined;
    return note;
  }

  #recall(identity: string): string | undefined | Promise<string | undefined> {
    return this.#link.quickly(() => this.#link.session.recall(identity));
  }
}
