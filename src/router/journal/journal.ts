import { LinkError } from "../../contract/errors.js";
import type { Entry } from "../../contract/store.js";
import { normaliseJid } from "../../stanza/jid.js";
import { StanzaError } from "../../stanza/stanza-error.js";
import { DEAD, EVENTS, INBOX, packetFrom, storedPacket, writeDeadLetter } from "../../storage/formats.js";
import { messageOf } from "../../support/thrown.js";
import type { RecordChange } from "../actors/state.js";
import type { Ownership } from "../cluster/ownership.js";
import type { Delivery } from "../messages/delivery.js";
import { isInternal } from "../messages/internal-event.js";
import { isStorable } from "../messages/origin.js";
import type { OutboundMessage } from "../messages/outbound-message.js";
import type { Dispatcher } from "../routing/dispatcher.js";
import type { IqTraffic } from "../routing/iq-traffic.js";
import type { Receiver } from "../routing/receiver.js";
import { isCommitted, type Staged } from "./batch.js";
import type { Committer } from "./committer.js";
import type { Answer, ForwardedCalls } from "./forwarded-calls.js";
import { ENTRIES_REMEMBERED_FOR } from "./identity.js";
import type { Inbox } from "./inbox.js";
import { type PendingSends, storedSend } from "./pending-sends.js";
import type { StoreLink } from "./store-link.js";
import { storedEvent } from "./stored-deliveries.js";
import type { StoredEvents } from "./stored-events.js";
import type { StoredTimers } from "./stored-timers.js";
import type { Transaction } from "./transaction.js";

/** The largest reply that is stored to answer a duplicate request with. */
const LARGEST_NOTE = 16 * 1024;

export interface JournalParts {
  readonly link: StoreLink;
  readonly committer: Committer;
  readonly events: StoredEvents;
  readonly inbox: Inbox;
  readonly calls: ForwardedCalls;
  readonly ownership: Ownership;
  readonly timers: StoredTimers;
  readonly dispatcher: Dispatcher;
  readonly receiver: Receiver;
  readonly iqs: IqTraffic;
  readonly rememberFor: number;
  pendingSendsOf(message: OutboundMessage): PendingSends;
  /** Hands an event to its actor again. */
  post(delivery: Delivery): void;
}

/** What is written for one event, besides its actor's record, and what follows the commit. */
interface Write extends Pick<Staged, "add" | "remember"> {
  /** Counts only for a message whose caller waits at another process. */
  readonly answer?: Answer | undefined;
  committed(firstTry: boolean): void;
  discarded?(): void;
}

/** Writes turns to the store. When a turn is committed, the journal releases its sends and tells, and settles its event. */
export class Journal {
  readonly #parts: JournalParts;

  constructor(parts: JournalParts) {
    this.#parts = parts;
  }

  /** Throws, with nothing staged, if the turn cannot be written. */
  commit(
    delivery: Delivery,
    identity: string | undefined,
    transaction: Transaction,
    change: RecordChange | undefined,
  ): void {
    const { events, ownership, pendingSendsOf } = this.#parts;
    const { sends, key } = transaction;
    const maker = { actor: key, process: delivery.lease ? undefined : ownership.membership?.name };
    const forCaller = delivery.forwarded?.call && sends.filter((send) => goesToCaller(send, delivery));
    const add: Entry[] = [];
    for (const send of sends)
      if (!(forCaller?.includes(send) ?? isResponse(send))) add.push(pendingSendsOf(send).entryFor(send, maker));
    const tells = transaction.tells.map((tell) => events.entryFor(tell));
    const startJobs = change?.committed;
    transaction.staged();
    this.#stage(delivery, change, {
      add: tells.length > 0 || change?.add ? add.concat(tells, change?.add ?? []) : add,
      remember: this.#memoryOf(delivery, identity, sends),
      answer: forCaller && { replies: forCaller.map((send) => storedSend(send)) },
      committed: (firstTry) => {
        delivery.record("handled");
        for (const send of sends) {
          if (send.entry) pendingSendsOf(send).committed(send, maker, firstTry);
          else if (!forCaller) this.#respond(delivery, send);
        }
        transaction.committed();
        startJobs?.(firstTry);
        delivery.finish();
        for (const tell of tells) events.committed(tell, firstTry);
      },
      discarded: () => transaction.discard(),
    });
    delivery.leaveMailbox();
  }

  /** Fails an event once the store has confirmed that its handler saw the true state. */
  fail(delivery: Delivery, identity: string | undefined, error: Error, change: RecordChange | undefined): void {
    if (!needsDeadLetter(delivery, error)) {
      this.#stage(delivery, change, { answer: { error }, committed: () => delivery.fail(error) });
      return;
    }
    const event = storedEvent(delivery);
    // The job leaves its actor's record now, so a replay of its outcome must not look for it there.
    const replayed = event.type === "finished" ? { ...event, token: undefined } : event;
    const attempts = delivery.attempt + (delivery.recordItem?.failures ?? 0);
    const value = writeDeadLetter(delivery.origin ? INBOX : EVENTS, replayed, messageOf(error), attempts);
    const committed = (): void => {
      delivery.isDeadLettered = true;
      delivery.fail(error);
    };
    const add = [{ queue: DEAD, id: this.#parts.link.nextId(), value }];
    // A duplicate must not make a second dead letter. A replay has no identity, so it is not skipped.
    this.#stage(delivery, change, { add, remember: this.#memoryOf(delivery, identity), committed });
  }

  /** Settles an event with no turn. The event needs none, or `change` keeps the event in its actor's record for later. */
  skip(delivery: Delivery, identity: string | undefined, change: RecordChange): void {
    const remember = this.#memoryOf(delivery, identity);
    this.#stage(delivery, change, { remember, committed: () => delivery.finish() });
  }

  /** Settles a duplicate. If the reply to the first copy was stored, the caller gets that reply again. */
  skipDuplicate(delivery: Delivery, reply: string | undefined): void {
    const { dispatcher, receiver, iqs } = this.#parts;
    const { origin, forwarded } = delivery;
    const inReplyTo = { id: origin?.id, returnAddress: origin?.returnAddress };
    const answer = reply && forwarded?.call ? { replies: [{ ...JSON.parse(reply), inReplyTo }] } : undefined;
    const committed = (): void => {
      delivery.record("duplicate");
      origin?.claw.skippedDuplicate(origin.id);
      if (reply && !forwarded?.call) {
        receiver.trackIq(delivery);
        dispatcher.sendFor(delivery, packetFrom(JSON.parse(reply)), {}, origin);
      } else iqs.untrack(delivery);
      delivery.finish();
    };
    // The commit keeps acknowledgements in order, and removes the duplicate if it came from one of the store's queues.
    this.#stage(delivery, undefined, { answer, committed });
  }

  #stage(delivery: Delivery, change: RecordChange | undefined, write: Write): void {
    const { committer, events, inbox, calls, timers, post } = this.#parts;
    const { entry, forwarded } = delivery;
    const answer = forwarded?.call && calls.entryFor(forwarded.call, write.answer ?? {});
    // The callback keeps no reference to the record, so that a later turn's record can replace it in memory.
    const [wakeAt, commitEnded] = [change?.record?.wakeAt, change?.commitEnded];
    const staged: Staged = {
      key: change?.key,
      expected: change?.expected,
      record: change?.record,
      remember: write.remember,
      lease: delivery.lease,
      add: answer ? [...(write.add ?? []), answer] : write.add,
      remove: entry,
      retains: delivery.size,
      isInternal: isInternal(delivery.event) || entry !== undefined || delivery.recordItem !== undefined,
    };
    delivery.origin?.packet.forgetViews();
    committer.stage(staged, (outcome) => {
      if (isCommitted(outcome)) {
        if (wakeAt !== undefined) timers.pollAt(wakeAt);
        write.committed(outcome === "committed");
        if (answer) calls.committed(answer, outcome === "committed");
        if (entry) (entry.queue === INBOX ? inbox.events : events).reader.forget(entry.id);
      } else write.discarded?.();
      if (outcome === "given up") delivery.giveUp(new LinkError("the router has stopped"));
      if (commitEnded) commitEnded(outcome === "conflict" ? delivery : undefined);
      // With no record to depend on, a conflict means a duplicate or a lost lease. The actor will find out which.
      else if (outcome === "conflict") post(delivery);
    });
    change?.staged();
  }

  #respond(delivery: Delivery, response: OutboundMessage): void {
    const { dispatcher } = this.#parts;
    response.sender = dispatcher.senderFor(delivery);
    dispatcher.post(response);
  }

  #memoryOf(
    delivery: Delivery,
    identity: string | undefined,
    sends: readonly OutboundMessage[] = [],
  ): Staged["remember"] {
    if (identity === undefined) return undefined;
    const reply = sends.find(isResponse)?.packet;
    const note = reply && reply.size <= LARGEST_NOTE ? JSON.stringify(storedPacket(reply)) : "";
    return {
      identity,
      note,
      keepFor: identity === delivery.entry?.id ? ENTRIES_REMEMBERED_FOR : this.#parts.rememberFor,
    };
  }
}

/** True for a reply to a caller whose connection is open, as over HTTP. No later process could send it, so it is not stored. */
function isResponse({ inReplyTo, claw }: OutboundMessage): boolean {
  return inReplyTo?.returnAddress !== undefined && !claw.redelivers && !claw.transport.holdsClients;
}

/** True for a send that answers a forwarded message's caller, by `reply` or by the caller's JID. */
function goesToCaller(send: OutboundMessage, { origin }: Delivery): boolean {
  const namesCaller = origin?.jid !== undefined && normaliseJid(send.to) === origin.jid;
  return send.claw === origin?.claw && (send.inReplyTo !== undefined || namesCaller);
}

/** True if the store has to keep a failed event, because no broker and no waiting caller has it. */
function needsDeadLetter({ event, origin, entry, forwarded, recordItem }: Delivery, error: Error): boolean {
  // A `StanzaError` is the handler's answer to the sender, and no failure of the handler.
  if (forwarded?.call || (error instanceof StanzaError && origin?.mayBounce)) return false;
  return entry !== undefined || recordItem !== undefined || isInternal(event) || (!!origin && isStorable(origin));
}
