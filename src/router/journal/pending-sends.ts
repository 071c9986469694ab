import { MESSAGE_ID_HEADER } from "../../claw-kit/headers.js";
import { PermanentError } from "../../contract/errors.js";
import type { Entry } from "../../contract/store.js";
import { DEAD, packetFrom, type StoredSend, sendsOf, storedPacket, writeDeadLetter } from "../../storage/formats.js";
import { isGeneratedId } from "../../storage/ids.js";
import { merged } from "../../support/objects.js";
import { Recent } from "../../support/recent.js";
import { messageOf, toError } from "../../support/thrown.js";
import { type AnsweredIq, OutboundMessage, type Sender } from "../messages/outbound-message.js";
import type { Outbox } from "../ports/outbox.js";
import { isCommitted } from "./batch.js";
import { DroppedSends } from "./dropped-sends.js";
import { QueueReader, type QueueReaderParts } from "./queue-reader.js";
import type { StoredEvents } from "./stored-events.js";

export interface PendingSendsParts extends QueueReaderParts {
  readonly events: StoredEvents;
  /** True if the behaviour is to get a `refused` event for each refused send. */
  hearsRefusals(): boolean;
}

/** Who has made a send. This decides which process sends it. */
type Maker = Pick<StoredSend, "actor" | "process">;

export function storedSend(message: OutboundMessage, maker?: Maker): StoredSend {
  const { packet, to, id, headers, destination, key, inReplyTo } = message;
  const { format, payload } = storedPacket(packet);
  const [actor, process] = [maker?.actor, maker?.process];
  const refusals = message.refusals || undefined;
  return { format, payload, to, id, headers, destination, key, inReplyTo, actor, process, refusals };
}

/** The committed sends for one claw. Each send stays in the store until the claw has confirmed or refused it. */
export class PendingSends implements Sender {
  readonly awaited = true;
  readonly redelivers = true;
  readonly source = undefined;
  readonly reader: QueueReader;
  readonly #outbox: Outbox;
  readonly #parts: PendingSendsParts;
  readonly #dropped: DroppedSends;
  /** The latest iqs whose answers wait in the store, by the id of the answer's entry. */
  readonly #answeredIqs = new Recent<AnsweredIq>(10_000);
  /** Only in a cluster: the sends in memory, by the id of their entry. */
  readonly #inMemory = new Map<string, { readonly message: OutboundMessage; readonly maker: Maker }>();
  /** The message that `takesBack` has just taken, and its destination. */
  #takenBack: { readonly message: OutboundMessage; readonly destination: string } | undefined;
  #stopWaiting: (() => void) | undefined;
  #halted = false;

  constructor(outbox: Outbox, parts: PendingSendsParts) {
    const { count, bytes } = outbox.claw.settings.outbox;
    this.#outbox = outbox;
    this.#parts = parts;
    // Half of the outbox is left for requests and for sends from outside a handler.
    const bound = { count: Math.ceil((count || 10_000) / 2), bytes: bytes / 2 };
    this.reader = new QueueReader(sendsOf(outbox.claw.name), bound, parts, {
      start: (entry) => this.#restore(entry),
      groupOf: ({ value }) => outbox.destinationOf(this.#messageFrom(JSON.parse(value))),
      // A claw may have changed its mind about a parked send's destination, and then only a full read finds the send.
      groupEnded: () => this.reader.rewind(),
      left: (id) => {
        this.#inMemory.delete(id);
        this.#dropped.left(id);
        if (this.reader.isEmpty) this.#dropped.stop();
      },
    });
    this.#dropped = new DroppedSends(this.reader, parts, (hasFound) => (hasFound ? outbox.purge() : outbox.resume()));
  }

  /** Makes the entry that stores the message. A stanza with no id gets the entry's id, so its receiver can drop duplicates. */
  entryFor(message: OutboundMessage, maker: Maker): Entry {
    const { link, ownership } = this.#parts;
    // An owner's ids sort after those of earlier owners, so an actor's sends keep their order through a takeover.
    const entryId = ((maker.process === undefined && ownership.membership?.nextOwnerId) || link.nextId)();

    if (message.packet.head?.kind === "message") message.id ??= entryId;
    // A handler may change its headers and use them again.
    message.headers &&= { ...message.headers };
    message.entry = { queue: this.reader.queue, id: entryId, value: JSON.stringify(storedSend(message, maker)) };
    message.sender = this;
    return message.entry;
  }

  /** The message's entry is committed. The message goes to the outbox now, or is read back from the store in its turn. */
  committed(message: OutboundMessage, maker: Maker, firstTry: boolean): void {
    const entry = message.entry as Entry;
    message.record("queued");
    message.answers?.markAnswered();
    if (!this.#isOwn(maker)) return;
    if (this.reader.admits(entry, firstTry)) this.#post(message, maker);
    else if (message.answers) this.#answeredIqs.set(entry.id, message.answers, entry.value.length);
  }

  /** Sends beyond the first few for a blocked destination wait in the store, so that other destinations get theirs. */
  takesBack(message: OutboundMessage): boolean {
    const { parked } = this.reader;
    const isSurplus = this.#outbox.isSurplus(message);
    if (message.answers || (!isSurplus && parked.size === 0)) return false;
    const destination = this.#outbox.destinationOf(message);
    if (!isSurplus && !parked.hasEarlier(destination, (message.entry as Entry).id)) return false;
    this.#takenBack = { message, destination };
    return true;
  }

  isDropped(message: OutboundMessage): boolean {
    return this.#dropped.has((message.entry as Entry).id);
  }

  mustWait(): boolean {
    return this.#dropped.mustWait();
  }

  sendEnded(error: Error | undefined, message: OutboundMessage): void {
    const entry = message.entry as Entry;
    if (!error) this.reader.remove(entry.id);
    else if (this.isDropped(message)) {
      message.record("failed", "an operator has dropped it");
      this.reader.forget(entry.id);
    } else if (error instanceof PermanentError) this.#deadLetter(entry, error, message);
    else if (this.#takenBack?.message === message) {
      const { destination } = this.#takenBack;
      this.#takenBack = undefined;
      this.reader.park(entry.id, destination);
      if (this.#outbox.isStalled(message)) this.#resumeOnRecovery();
      else this.reader.parked.want(destination);
    } else if (message.withdrawn) {
      const maker = this.#inMemory.get(entry.id)?.maker;
      this.reader.forget(entry.id);
      if (maker && this.#isOwn(maker)) this.reader.rewind();
    } else {
      // The router is stopping, or the claw is down and fails fast.
      this.reader.putBack(entry.id);
      this.#resumeOnRecovery();
    }
  }

  *busyKeys(): Iterable<string | undefined> {
    for (const { maker } of this.#inMemory.values()) if (maker.process === undefined) yield maker.actor;
  }

  /** Takes the sends that are now another process's out of the outbox. A send that is on its way may still be confirmed. */
  withdraw(): void {
    const leaving = [...this.#inMemory.values()].filter(({ maker }) => !this.#isOwn(maker));
    for (const { message } of leaving) message.withdrawn = true;
    if (leaving.length > 0) this.#outbox.purge();
  }

  halt(): void {
    this.#halted = true;
    this.#stopWaiting?.();
    this.reader.pause();
  }

  #isOwn(maker: Maker): boolean {
    return this.#parts.ownership.sends(this.#outbox.claw.name, maker);
  }

  #resumeOnRecovery(): void {
    if (this.#halted) return;
    this.#stopWaiting ??= this.#outbox.onRecovery(() => {
      this.#stopWaiting = undefined;
      this.reader.resume();
      this.reader.parked.wantAll();
    });
  }

  #restore(entry: Entry): void {
    const stored = this.reader.parse(entry, (send: StoredSend) => ({ ...send, payload: send.payload.toString() }));
    if (!stored) return;
    const maker = { actor: stored.actor, process: stored.process };
    if (!this.#isOwn(maker)) {
      this.reader.forget(entry.id);
      return;
    }
    try {
      const message = this.#messageFrom(stored);
      message.entry = entry;
      message.actor = stored.actor;
      message.refusals = stored.refusals ?? 0;
      message.answers = this.#answeredIqs.get(entry.id);
      this.#post(message, maker);
    } catch (error) {
      this.#deadLetter(entry, toError(error));
    }
  }

  #messageFrom(stored: StoredSend): OutboundMessage {
    const { claw } = this.#outbox;
    const packet = packetFrom(stored).as(claw.format);
    packet.forgetViews();
    return new OutboundMessage(claw, packet, stored, this, stored.inReplyTo);
  }

  /** The message id header lets the receiver drop a duplicate. An id that the user chose stays, and a copied one is replaced. */
  #post(message: OutboundMessage, maker: Maker): void {
    if (this.#parts.ownership.membership) this.#inMemory.set((message.entry as Entry).id, { message, maker });
    message.awaited = true;
    const given = message.headers?.[MESSAGE_ID_HEADER];
    if (!given || isGeneratedId(String(given)))
      message.headers = merged(message.headers, { [MESSAGE_ID_HEADER]: message.sendId });
    this.#dropped.entered();
    this.#outbox.add(message);
  }

  #deadLetter(entry: Entry, error: Error, message?: OutboundMessage): void {
    const { link, events, hearsRefusals } = this.#parts;
    const { claw } = this.#outbox;
    const stored = JSON.parse(entry.value) as StoredSend;
    const { format, payload, actor: key } = stored;
    const reason = messageOf(error);
    const dead = { queue: DEAD, id: link.nextId(), value: writeDeadLetter(entry.queue, stored, reason, 1) };
    const refusal =
      hearsRefusals() &&
      events.entryFor(JSON.stringify({ type: "refused", key, format, payload, reason, send: entry.id }));
    claw.log.error({ to: stored.to, id: stored.id, reason }, "a committed send was refused, and is dead-lettered");
    const about = { to: stored.to, id: stored.id, actor: key };
    const incident = claw.monitor.note("awaiting its dead letter", claw.name, reason, about);
    this.reader.replace(entry.id, { add: refusal ? [dead, refusal] : [dead] }, (outcome) => {
      // After a conflict, another process has made the dead letter.
      if (outcome !== "given up") incident.what = "dead-lettered";
      if (!isCommitted(outcome)) return;
      claw.counters.deadLettered++;
      message?.record("dead-lettered", reason);
      if (refusal) events.committed(refusal, outcome === "committed");
    });
  }
}
