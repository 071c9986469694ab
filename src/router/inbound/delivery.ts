import type { Sendable, SendOptions } from "../../contract/behaviour.js";
import { LinkError, PermanentError } from "../../contract/errors.js";
import type { RouterEvent } from "../../contract/events.js";
import { bounce } from "../../stanza/builders.js";
import { isRequest, mayBounce } from "../../stanza/head.js";
import { StanzaError } from "../../stanza/stanza-error.js";
import type { Logger } from "../../support/log.js";
import { messageOf } from "../../support/thrown.js";
import { type Deferred, deferred } from "../../support/timing.js";
import type { Workload } from "../../support/workload.js";
import type { OpenIq, OpenIqs } from "../iq/open-iqs.js";
import type { Monitor } from "../monitor.js";
import type { Dispatcher } from "../outbound/dispatcher.js";
import type { Feeder, Sender } from "../outbound/letter.js";
import type { Origin } from "./origin.js";
import type { Rejections } from "./rejections.js";
import { type Trace, traceOf } from "./trace.js";

const ABANDONED = new LinkError("the message is left for its source to deliver again");

/** What deliveries need of the rest of the router. */
export interface DeliveryParts {
  readonly dispatcher: Pick<Dispatcher, "send">;
  readonly openIqs: Pick<OpenIqs, "add" | "answeredBy">;
  /** Counts the events that are not settled. */
  readonly workload: Workload;
  readonly monitor: Monitor;
  readonly log: Logger;
  /** How often a handler is tried on a broker's message. */
  readonly attempts: number;
  isRunning(): boolean;
}

/** The intake that a message came through. */
export interface Source extends Feeder {
  readonly rejections: Pick<Rejections, "reject">;
  finished(delivery: Delivery): void;
}

/**
 * One event, from its arrival until it is settled with its source: acknowledged when the handler has
 * finished and every send is confirmed, rejected when either has failed, or abandoned to come again.
 */
export class Delivery implements Sender {
  readonly parts: DeliveryParts;
  readonly event: RouterEvent;
  /** `undefined` for `connected` and `disconnected`. */
  readonly origin: Origin | undefined;
  readonly size: number;
  readonly durable: boolean;
  readonly feeder: Source | undefined;
  /** How often the handler has been run. */
  attempts = 0;
  /** For an iq `get` or `set`: the answer that is owed. */
  openIq: OpenIq | undefined;
  trace: Trace | undefined;
  #stage: "waiting" | "admitted" | "handled" | "settled" = "waiting";
  #unconfirmed = 0;
  #failure: Error | undefined;
  #senderTold = false;
  #outcome: Deferred<boolean> | undefined;

  constructor(parts: DeliveryParts, event: RouterEvent, origin?: Origin, feeder?: Source) {
    this.parts = parts;
    this.event = event;
    this.origin = origin;
    this.size = origin?.packet.size ?? 0;
    this.durable = origin?.claw.redelivers ?? false;
    this.feeder = feeder;
    parts.workload.begin();
  }

  get awaited(): boolean {
    return this.#stage !== "settled" && this.origin?.incoming.receipt !== undefined;
  }

  /** Whether the source is going to deliver the message again, so that working on it would repeat it. */
  get superseded(): boolean {
    return this.durable && (this.#revoked || !this.parts.isRunning());
  }

  get obsolete(): boolean {
    return this.#stage !== "settled" && this.durable && this.#revoked;
  }

  get retains(): Origin["packet"] | undefined {
    return this.origin?.packet;
  }

  get #revoked(): boolean {
    const { host, incoming } = this.origin as Origin;
    return host.signal.aborted || incoming.receipt?.revoked === true;
  }

  /** Resolves when it is settled: true if it was acknowledged as handled. */
  outcome(): Promise<boolean> {
    this.#outcome ??= deferred();
    return this.#outcome.promise;
  }

  admit(): void {
    this.#stage = "admitted";
  }

  /** The handler is about to run. */
  beginAttempt(): void {
    const { origin } = this;
    if (this.attempts++ > 0 && origin) {
      origin.claw.counters.retried++;
      origin.packet.forgetViews();
    } else if (origin) this.trace = traceOf(origin.via, origin.claw.transport.type);
    this.#openIq();
  }

  mayRetry(error: Error): boolean {
    const hopeless = error instanceof StanzaError || error instanceof PermanentError || this.#failure !== undefined;
    return this.durable && !hopeless && this.attempts < this.parts.attempts;
  }

  send(data: Sendable, options: SendOptions, replyTo?: Origin): void {
    if (replyTo?.via.own) {
      replyTo.claw.dropped("a reply to our own message would start a loop; check via.own first");
      return;
    }
    this.#unconfirmed++;
    const carried = this.trace?.headers;
    const traced = carried ? { ...options, headers: { ...carried, ...options.headers } } : options;
    this.parts.dispatcher.send(data, traced, this, this.openIq, replyTo);
  }

  sendEnded(error?: Error): void {
    this.#unconfirmed--;
    if (error && this.#stage === "settled") this.#failedLate(error);
    else if (error) this.#failure ??= error;
    if (this.#stage === "handled") this.#conclude();
  }

  /** The handler has returned. */
  finish(): void {
    const admitted = this.#stage === "admitted";
    this.#stage = "handled";
    if (this.openIq && !this.#failure && !this.openIq.spokenFor)
      this.#tellSender(new StanzaError("service-unavailable"));
    this.openIq?.handled();
    if (this.#stage === "handled") this.#conclude();
    // Thousands may wait for their confirmations, and their trees would keep the garbage collector busy.
    if (this.#unconfirmed > 0) this.origin?.packet.forgetViews();
    if (admitted) this.feeder?.finished(this);
  }

  /** The handler has failed for good, or the message cannot be given to it. */
  fail(error: Error): void {
    this.#failure = error;
    this.#openIq();
    this.finish();
  }

  /** The router will not handle the message. A source that redelivers keeps it; any other is told why. */
  giveUp(reason: Error): void {
    if (!this.durable) {
      this.fail(reason);
      return;
    }
    const admitted = this.#stage === "admitted";
    this.#abandon();
    if (admitted) this.feeder?.finished(this);
  }

  #openIq(): void {
    if (this.origin && !this.openIq && isRequest(this.origin.packet.head))
      this.openIq = this.parts.openIqs.add(this.origin);
  }

  #conclude(): void {
    const failure = this.#failure;
    if (failure instanceof LinkError && this.superseded) {
      this.#abandon();
      return;
    }
    if (failure && !this.#senderTold) this.#tellSender(answerTo(failure));
    if (this.#unconfirmed > 0 || this.#stage === "settled") return;
    this.#settle(this.#failure);
    if (this.#failure) {
      void this.#reject(this.#failure);
      return;
    }
    this.origin?.incoming.receipt?.ack();
    this.parts.workload.end();
  }

  /** An open iq always gets the error. Other stanzas get it where their claw has no better way. */
  #tellSender(error: StanzaError): void {
    const { origin } = this;
    this.#senderTold = true;
    if (!origin || !mayBounce(origin.packet.head)) return;
    if (this.openIq ? this.openIq.answered : origin.incoming.receipt?.reject) return;
    if (origin.incoming.noBounce || origin.incoming.own) return;
    this.send(bounce(origin.packet.head, error), {}, origin);
  }

  async #reject(error: Error): Promise<void> {
    const { origin, attempts } = this;
    this.#report(error);
    const failure = { reason: messageOf(error), answer: answerTo(error), attempts };
    if (origin && (await this.feeder?.rejections.reject(origin, failure)))
      origin.claw.counters[this.durable ? "deadLettered" : "dropped"]++;
    this.parts.workload.end();
  }

  #abandon(): void {
    this.#settle(ABANDONED);
    this.openIq?.forget();
    this.origin?.incoming.receipt?.abandon?.();
    this.parts.workload.end();
  }

  #settle(failure: Error | undefined): void {
    this.#stage = "settled";
    this.#outcome?.resolve(!failure);
    this.trace?.end(failure);
  }

  #failedLate(error: Error): void {
    if (this.durable && error instanceof LinkError && !this.parts.isRunning()) return;
    this.#report(error);
    this.openIq?.refuse(answerTo(error));
  }

  /** A `StanzaError` is an answer rather than a fault, and comes without a stack. */
  #report(error: Error): void {
    const { origin, event, attempts } = this;
    const fields = origin ? { claw: origin.via.claw, from: origin.via.jid, id: origin.via.id } : { event: event.type };
    const outcome = this.durable ? "a message is dead-lettered" : "an event has failed";
    const deliberate = error instanceof StanzaError && attempts > 0 && !this.durable;
    this.parts.monitor.note(this.durable ? "dead-lettered" : "failed", origin?.via.claw, messageOf(error));
    if (error instanceof StanzaError)
      this.parts.log[deliberate ? "debug" : "warn"]({ ...fields, reason: error.message }, outcome);
    else this.parts.log.error({ ...fields, attempts, err: error }, outcome);
  }
}

function answerTo(error: Error): StanzaError {
  if (error instanceof StanzaError) return error;
  return error instanceof LinkError
    ? new StanzaError("service-unavailable", { type: "wait" })
    : new StanzaError("internal-server-error");
}
