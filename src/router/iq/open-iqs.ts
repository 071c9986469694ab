import { PermanentError } from "../../contract/errors.js";
import { bounce } from "../../stanza/builders.js";
import type { StanzaHead } from "../../stanza/head.js";
import { normaliseJid } from "../../stanza/jid.js";
import { StanzaError } from "../../stanza/stanza-error.js";
import { ById } from "../../support/by-id.js";
import { messageOf } from "../../support/thrown.js";
import { Workload } from "../../support/workload.js";
import type { Element } from "../../xml/element.js";
import type { Origin } from "../inbound/origin.js";
import type { NamedClaw } from "../links/named-claw.js";
import type { Sender } from "../outbound/letter.js";

/** The most iqs that are remembered after their handlers have returned. */
const MAX_LINGERING = 50_000;

/** How long an iq is remembered where `answerTimeout` is off. */
const DEFAULT_MEMORY = 60_000;

export interface OpenIqParts {
  readonly answerTimeout: number | false;
  reply(answer: Element, sender: Sender, open: OpenIq, origin: Origin): void;
}

/** The iqs that have come in, for as long as an answer may still be owed or repeated. */
export class OpenIqs {
  readonly parts: OpenIqParts;
  readonly entries = new ById<OpenIq>();
  /** Those that outlive their handlers, the oldest first. */
  readonly lingering = new Set<OpenIq>();
  readonly deferred = new Workload();
  closed = false;

  constructor(parts: OpenIqParts) {
    this.parts = parts;
  }

  add(origin: Origin): OpenIq {
    const open = new OpenIq(this, origin);
    this.entries.add(open);
    return open;
  }

  /** The iq that an outgoing result or error is for. `owed` is the one that its sender is handling. */
  answeredBy(answer: StanzaHead, claw: NamedClaw | undefined, owed: OpenIq | undefined): OpenIq | undefined {
    const to = normaliseJid(answer.to);
    const fits = ({ origin }: OpenIq): boolean =>
      (claw === undefined || claw === origin.claw) &&
      (to === undefined || origin.via.jid === undefined || to === origin.via.jid);
    if (owed && owed.id === answer.id && fits(owed)) return owed;
    return this.entries.find(answer.id, (open) => !open.answered && fits(open)) ?? this.entries.find(answer.id, fits);
  }

  /** Deferred iqs get an error. Forwarded ones do not: their answers can pass through the next process. */
  close(): void {
    this.closed = true;
    for (const open of [...this.lingering]) {
      if (open.isDeferred) open.refuse(new StanzaError("service-unavailable", { type: "wait" }));
      open.forget();
    }
  }
}

/** One iq `get` or `set`, which is to get exactly one answer (RFC 6120 §8.2.3). */
export class OpenIq {
  readonly origin: Origin;
  readonly id: string | undefined;
  answered = false;
  isDeferred = false;
  readonly #table: OpenIqs;
  /** Whether the answer is expected from outside the handler. */
  #awaitsOthers = false;
  #refused = false;
  #timer: NodeJS.Timeout | undefined;

  constructor(table: OpenIqs, origin: Origin) {
    this.#table = table;
    this.origin = origin;
    this.id = origin.packet.head?.id;
  }

  get spokenFor(): boolean {
    return this.answered || this.#awaitsOthers;
  }

  passOn(): void {
    this.#awaitsOthers = true;
  }

  defer(): void {
    if (this.isDeferred || this.answered) return;
    this.isDeferred = this.#awaitsOthers = true;
    this.#table.deferred.begin();
  }

  /** Records the answer, and gives the sender to track it with: if the claw refuses it, an error goes instead. */
  answer(sender: Sender): Sender {
    this.answered = true;
    this.#endDeferral();
    const sendEnded = (error?: Error): void => {
      if (error instanceof PermanentError && !this.#refused) {
        this.answered = false;
        this.refuse(new StanzaError("internal-server-error"));
      }
      sender.sendEnded(error);
    };
    return { awaited: sender.awaited, durable: sender.durable, feeder: sender.feeder, sendEnded };
  }

  /** Answers with an error, unless there has been an answer. */
  refuse(error: StanzaError): void {
    if (this.answered || this.#refused) return;
    const { origin } = this;
    const sendEnded = (failure?: Error): void => {
      if (failure) origin.claw.log.warn({ id: this.id, reason: messageOf(failure) }, "an iq could not be answered");
    };
    this.#refused = true;
    const sender = { awaited: false, durable: false, feeder: undefined, sendEnded };
    this.#table.parts.reply(bounce(origin.packet.head as StanzaHead, error), sender, this, origin);
  }

  /** Its handler is done. An iq whose answer comes from elsewhere stays, to time out or to stop a second one. */
  handled(): void {
    const { lingering, closed, parts } = this.#table;
    if (!this.#awaitsOthers || closed) {
      this.forget();
      return;
    }
    this.origin.packet.forgetViews();
    lingering.add(this);
    this.#timer = setTimeout(() => this.#expire(), parts.answerTimeout || DEFAULT_MEMORY);
    if (lingering.size > MAX_LINGERING) lingering.values().next().value?.evict();
  }

  evict(): void {
    if (this.#table.parts.answerTimeout) this.refuse(new StanzaError("resource-constraint"));
    this.forget();
  }

  forget(): void {
    clearTimeout(this.#timer);
    this.#endDeferral();
    this.#table.entries.delete(this);
    this.#table.lingering.delete(this);
  }

  #expire(): void {
    if (this.answered || this.#refused || !this.#table.parts.answerTimeout) {
      this.forget();
      return;
    }
    this.origin.claw.log.warn({ from: this.origin.via.jid, id: this.id }, "an iq was not answered in time");
    this.refuse(new StanzaError("remote-server-timeout"));
    this.#timer?.refresh();
  }

  #endDeferral(): void {
    if (this.isDeferred) this.#table.deferred.end();
    this.isDeferred = false;
  }
}
