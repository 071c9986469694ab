import { MESSAGE_ID_HEADER } from "../../claw-kit/headers.js";
import { Payload } from "../../claw-kit/payload.js";
import { LinkError } from "../../contract/errors.js";
import type { Change, Entry, EntryName } from "../../contract/store.js";
import { keyOf } from "../../support/strings.js";
import { messageOf } from "../../support/thrown.js";
import type { Delivery } from "../inbound/delivery.js";
import type { Errand } from "../inbound/errand.js";
import { type Addressed, post } from "../outbound/dispatcher.js";
import type { Outbox } from "../outbound/outbox.js";
import type { Committer, Outcome } from "./committer.js";
import { DEAD, ERRANDS, packetFrom, type StoredErrand, storedPacket, writeDeadLetter } from "./formats.js";
import type { OwedSends } from "./owed-sends.js";
import type { StoreLink } from "./store-link.js";
import type { StoredErrands } from "./stored-errands.js";
import type { Transaction } from "./transaction.js";

/** A tell is only repeated by a process that was wrongly taken for gone, and so soon. */
const TELLS_REMEMBERED_FOR = 3_600_000;

/** The largest reply that is kept to answer a repeated request with. */
const LARGEST_NOTE = 16 * 1024;

export interface JournalParts {
  readonly link: StoreLink;
  readonly committer: Committer;
  readonly errands: StoredErrands;
  readonly rememberFor: number;
  sendsOf(outbox: Outbox): OwedSends;
}

/** The part that an actor's record has in a change. */
export interface Author extends Pick<Change, "key" | "expected" | "record"> {
  /** Called when the commit has ended. After a conflict, the event is the actor's to run again. */
  done(outcome: Outcome): void;
}

/** Writes turns to the store. Once one is committed, it lets its sends and tells go, and settles its event. */
export class Journal {
  readonly #parts: JournalParts;

  constructor(parts: JournalParts) {
    this.#parts = parts;
  }

  /** What a repeat of the event is recognised by, if anything. */
  identityOf({ event, origin }: Delivery): string | undefined {
    if (!origin) return "entry" in event && this.#parts.link.store.shared ? event.entry : undefined;
    const given = origin.via.headers?.[MESSAGE_ID_HEADER];
    if (typeof given === "string") return keyOf(origin.claw.name, origin.via.exchange, given);
    const identity = origin.source?.identity;
    return identity === undefined ? undefined : keyOf(origin.claw.name, identity);
  }

  /** Throws, before it calls `authorOf`, if the turn cannot be written. */
  commit(delivery: Delivery, transaction: Transaction, authorOf: () => Author): void {
    const { errands, sendsOf } = this.#parts;
    const { sends, tells } = transaction;
    const sendEntries = sends.map((send) =>
      isResponse(send) ? undefined : sendsOf(send.outbox).entryFor(send, transaction.key),
    );
    const tellEntries = tells.map((tell) => errands.entryFor(tell));
    const add = [...sendEntries.filter((entry) => entry !== undefined), ...tellEntries];
    const remember = this.#memoryOf(delivery, sends);
    const author = authorOf();
    transaction.close();
    this.#stage(delivery, author, add, remember, (outcome) => {
      const certain = outcome === "committed";
      if (certain || outcome === "uncertain") {
        for (const [index, send] of sends.entries()) this.#release(delivery, send, sendEntries[index], certain);
        transaction.end(true);
        delivery.finish();
        for (const entry of tellEntries) errands.committed(entry, certain);
      } else transaction.end(false);
    });
  }

  /** Fails an event once the store has confirmed that its handler saw the true state. An errand is dead-lettered. */
  fail(delivery: Delivery, error: Error, author: Author): void {
    const { event, attempt } = delivery;
    const value = "key" in event && writeDeadLetter(ERRANDS, storedErrand(event), messageOf(error), attempt);
    const add = value ? [{ queue: DEAD, id: this.#parts.link.nextId(), value }] : [];
    this.#stage(delivery, author, add, undefined, (outcome) => {
      if (outcome === "committed" || outcome === "uncertain") delivery.fail(error);
    });
  }

  /** Settles an event that needs no turn. With a `note`, it is a repeat, and a caller gets the first reply again. */
  skip(delivery: Delivery, note: string | undefined, author: Author): void {
    this.#stage(delivery, author, [], undefined, (outcome) => {
      if (outcome !== "committed" && outcome !== "uncertain") return;
      const { origin } = delivery;
      if (note !== undefined)
        origin?.claw.troubleLog.report("warn", "a repeat is skipped", "its identity was seen before", {
          id: origin.id,
        });
      if (note) {
        delivery.openIq();
        delivery.send(packetFrom(JSON.parse(note)), {}, origin);
      } else delivery.disownIq();
      delivery.finish();
    });
  }

  #stage(
    delivery: Delivery,
    author: Author,
    add: readonly Entry[],
    remember: Change["remember"][number] | undefined,
    then: (outcome: Outcome) => void,
  ): void {
    const { committer, errands } = this.#parts;
    const { key, expected, record } = author;
    const remove = entryOf(delivery);
    const done = (outcome: Outcome): void => {
      const committed = outcome === "committed" || outcome === "uncertain";
      if (committed && remove) errands.lane.removed(remove.id);
      if (committed && record?.wakeAt !== undefined) errands.wakeAt(record.wakeAt);
      then(outcome);
      if (outcome === "given up") delivery.giveUp(new LinkError("the router has stopped"));
      author.done(outcome);
    };
    delivery.origin?.packet.forgetViews();
    committer.stage({ key, expected, record, remember, add, remove, done });
  }

  #memoryOf(delivery: Delivery, sends: readonly Addressed[]): Change["remember"][number] | undefined {
    const identity = this.identityOf(delivery);
    if (identity === undefined) return undefined;
    const reply = sends.find(isResponse)?.letter.packet;
    const note = reply && reply.size <= LARGEST_NOTE ? JSON.stringify(storedPacket(reply)) : "";
    return { identity, note, keepFor: delivery.origin ? this.#parts.rememberFor : TELLS_REMEMBERED_FOR };
  }

  #release(delivery: Delivery, send: Addressed, entry: Entry | undefined, certain: boolean): void {
    if (!entry) {
      send.letter.sender = delivery.beginSend();
      post(send);
      return;
    }
    this.#parts.sendsOf(send.outbox).committed(entry, send, certain);
  }
}

/** A reply to a caller who is waiting on the line, as over HTTP. No later process could send it, so it is not owed. */
function isResponse({ letter, outbox: { claw } }: Addressed): boolean {
  return letter.inReplyTo?.returnAddress !== undefined && !claw.redelivers && !claw.transport.holdsClients;
}

function entryOf({ event }: Delivery): EntryName | undefined {
  return "entry" in event && event.entry !== undefined ? { queue: ERRANDS, id: event.entry } : undefined;
}

function storedErrand(errand: Errand): StoredErrand {
  const { key } = errand;
  if (errand.type === "told") return { type: "told", key, data: errand.data, from: errand.from };
  if (errand.type === "timer") return { type: "timer", key, timer: errand.timer as NonNullable<typeof errand.timer> };
  return { type: "refused", key, reason: errand.reason, ...storedPacket(Payload.of(errand.packet)) };
}
