import { MESSAGE_ID_HEADER } from "../../claw-kit/headers.js";
import { PermanentError } from "../../contract/errors.js";
import type { Entry } from "../../contract/store.js";
import { merged } from "../../support/objects.js";
import { Recent } from "../../support/recent.js";
import { messageOf, toError } from "../../support/thrown.js";
import type { Addressed } from "../outbound/dispatcher.js";
import { Letter, type Sender } from "../outbound/letter.js";
import type { Outbox } from "../outbound/outbox.js";
import type { Committer } from "./committer.js";
import {
  DEAD,
  packetFrom,
  type StoredErrand,
  type StoredSend,
  sendsOf,
  storedPacket,
  writeDeadLetter,
} from "./formats.js";
import { Lane } from "./lane.js";
import type { StoreLink } from "./store-link.js";

export interface OwedSendsParts {
  readonly link: StoreLink;
  readonly committer: Committer;
  /** Returns the entry that tells an actor of a refusal, if the behaviour wants to hear of those. */
  errandFor(refusal: StoredErrand): Entry | undefined;
  errandCommitted(entry: Entry, certain: boolean): void;
}

type Ended = (entry: Entry, error: Error | undefined) => void;

class EntrySender implements Sender {
  readonly awaited = true;
  readonly durable = true;
  readonly feeder = undefined;
  readonly #entry: Entry;
  readonly #ended: Ended;

  constructor(entry: Entry, ended: Ended) {
    this.#entry = entry;
    this.#ended = ended;
  }

  sendEnded(error?: Error): void {
    this.#ended(this.#entry, error);
  }
}

/** The committed sends for one claw. Each stays in the store until the claw has confirmed or refused it. */
export class OwedSends {
  readonly lane: Lane;
  readonly #queue: string;
  readonly #outbox: Outbox;
  readonly #parts: OwedSendsParts;
  /** For the latest answers to iqs that wait in the store. */
  readonly #answerSenders = new Recent<Sender>(10_000);
  #stopWaiting: (() => void) | undefined;
  #halted = false;

  constructor(outbox: Outbox, parts: OwedSendsParts) {
    const { count, bytes } = outbox.claw.settings.outbox;
    this.#queue = sendsOf(outbox.claw.name);
    this.#outbox = outbox;
    this.#parts = parts;
    // Half of the outbox is left for requests and for sends from outside.
    const bound = { count: Math.ceil((count || 10_000) / 2), bytes: bytes / 2 };
    this.lane = new Lane(this.#queue, bound, parts.link, parts.committer, (entry) => this.#restore(entry));
  }

  /** A message with no id gets that of its entry, so that its receiver can drop a repeat. */
  entryFor({ letter }: Addressed, actor: string | undefined): Entry {
    const id = this.#parts.link.nextId();
    const { packet, to, headers, destination, key, inReplyTo } = letter;
    if (packet.head?.kind === "message") letter.id ??= id;
    const { format, payload } = storedPacket(packet);
    const stored: StoredSend = { format, payload, to, id: letter.id, headers, destination, key, inReplyTo, actor };
    return { queue: this.#queue, id, value: JSON.stringify(stored) };
  }

  committed(entry: Entry, { letter, answers }: Addressed, certain: boolean): void {
    // If the claw refuses the answer to an iq, the iq sends an error in its place.
    const sender = this.#senderFor(entry);
    letter.sender = answers ? answers.answer(sender) : sender;
    if (this.lane.admits(entry, certain)) this.#send(entry, letter);
    else if (answers) this.#answerSenders.set(entry.id, letter.sender, entry.value.length);
  }

  halt(): void {
    this.#halted = true;
    this.#stopWaiting?.();
    this.lane.pause();
  }

  #restore(entry: Entry): void {
    try {
      const stored = JSON.parse(entry.value) as StoredSend;
      const packet = packetFrom(stored).as(this.#outbox.claw.format);
      packet.forgetViews();
      this.#send(
        entry,
        new Letter(packet, stored, this.#answerSenders.get(entry.id) ?? this.#senderFor(entry), stored.inReplyTo),
      );
    } catch (error) {
      this.#refuse(entry, toError(error));
    }
  }

  #send(entry: Entry, letter: Letter): void {
    letter.awaited = true;
    letter.headers = merged(letter.headers, { [MESSAGE_ID_HEADER]: entry.id });
    this.#outbox.add(letter);
  }

  #senderFor(entry: Entry): Sender {
    return new EntrySender(entry, this.#ended);
  }

  readonly #ended: Ended = (entry, error) => {
    if (!error) this.lane.remove(entry.id);
    else if (error instanceof PermanentError) this.#refuse(entry, error);
    else {
      // The router is stopping, or the claw is down and fails fast.
      this.lane.putBack(entry.id);
      if (this.#halted) return;
      this.#stopWaiting ??= this.#outbox.onRecovery(() => {
        this.#stopWaiting = undefined;
        this.lane.resume();
      });
    }
  };

  #refuse(entry: Entry, error: Error): void {
    const { link, committer, errandFor, errandCommitted } = this.#parts;
    const { claw } = this.#outbox;
    const stored = JSON.parse(entry.value) as StoredSend;
    const { format, payload, actor: key } = stored;
    const reason = messageOf(error);
    const dead = { queue: DEAD, id: link.nextId(), value: writeDeadLetter(this.#queue, stored, reason, 1) };
    const errand = errandFor({ type: "refused", key, format, payload, reason });
    claw.log.error({ to: stored.to, id: stored.id, reason }, "a committed send was refused, and is dead-lettered");
    claw.monitor.note("dead-lettered", claw.name, reason);
    committer.stage({
      add: errand ? [dead, errand] : [dead],
      remove: entry,
      done: (outcome) => {
        if (outcome === "given up") return;
        claw.counters.deadLettered++;
        this.lane.removed(entry.id);
        if (errand) errandCommitted(errand, outcome === "committed");
      },
    });
  }
}
