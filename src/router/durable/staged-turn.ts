import type { Change, Entry, EntryName } from "../../contract/store.js";
import type { Delivery } from "../inbound/delivery.js";
import type { Outcome, Staged } from "./committer.js";
import { ERRANDS } from "./formats.js";
import type { Transaction } from "./transaction.js";

/** The part that an actor's record has in a change. */
export type RecordChange = Pick<Change, "key" | "expected" | "record">;

/** The actor whose turn is written. */
export interface Author {
  /** After a conflict, the event is the actor's to run again. */
  commitEnded(delivery: Delivery, outcome: Outcome): void;
}

/** One event that waits for its commit. Thousands may, so it is one object with no closures of its own. */
export class StagedTurn implements Staged {
  readonly delivery: Delivery;
  readonly author: Author;
  readonly key: Staged["key"];
  readonly expected: Staged["expected"];
  readonly record: Staged["record"];
  readonly add: readonly Entry[];
  readonly remove: EntryName | undefined;
  readonly retains: number;
  readonly isErrand: boolean;
  remember: Staged["remember"];
  /** What takes effect after the commit, if the handler has succeeded. */
  transaction: Transaction | undefined;
  /** Otherwise, this ends the event after the commit. */
  settle: (() => void) | undefined;
  readonly #ended: (turn: StagedTurn, outcome: Outcome) => void;

  constructor(
    delivery: Delivery,
    author: Author,
    change: RecordChange,
    ended: (turn: StagedTurn, outcome: Outcome) => void,
    add: readonly Entry[],
  ) {
    const { event } = delivery;
    this.delivery = delivery;
    this.author = author;
    this.key = change.key;
    this.expected = change.expected;
    this.record = change.record;
    this.add = add;
    this.remove = "entry" in event && event.entry !== undefined ? { queue: ERRANDS, id: event.entry } : undefined;
    this.retains = delivery.size;
    this.isErrand = "key" in event;
    this.#ended = ended;
  }

  done(outcome: Outcome): void {
    this.#ended(this, outcome);
  }
}
