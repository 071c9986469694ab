import { bounce } from "../stanza/builders.js";
import { isRequest, mayBounce } from "../stanza/head.js";
import { StanzaError } from "../stanza/stanza-error.js";
import type { Origin } from "./arrival.js";
import type { Sendable, SendOptions } from "./behaviour.js";
import type { Core } from "./core.js";
import { LinkError, messageOf, PermanentError, toError } from "./errors.js";
import type { ConnectedEvent, DisconnectedEvent, RouterEvent } from "./events.js";
import type { Intake } from "./intake.js";
import type { Sender } from "./letter.js";
import type { OpenIq } from "./open-iqs.js";
import { deliverRelayed } from "./relay.js";
import { type Deferred, deferred } from "./timing.js";
import { type Trace, traceOf } from "./trace.js";

const ABANDONED = new LinkError("the message is left for its source to deliver again");

/**
 * One event, from its arrival until it is settled with its source: acknowledged when the handler has
 * finished and every send is confirmed, rejected when either has failed, or abandoned to come again.
 */
export class Delivery implements Sender {
  readonly core: Core;
  readonly event: RouterEvent;
  /** `undefined` for `connected` and `disconnected`. */
  readonly origin: Origin | undefined;
  readonly size: number;
  readonly durable: boolean;
  readonly feeder: Intake | undefined;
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

  constructor(core: Core, event: RouterEvent, origin?: Origin) {
    this.core = core;
    this.event = event;
    this.origin = origin;
    this.size = origin?.packet.size ?? 0;
    this.durable = origin?.port.claw.guarantees.redelivers ?? false;
    this.feeder = origin?.port.intake;
    core.workload.begin();
  }

  static announce(core: Core, event: ConnectedEvent | DisconnectedEvent): void {
    if (core.actors.open) new Delivery(core, event).admit();
  }

  get awaited(): boolean {
    return this.#stage !== "settled" && this.origin?.incoming.receipt !== undefined;
  }

  /** Whether the source is going to deliver the message again, so that working on it would repeat it. */
  get superseded(): boolean {
    if (!this.durable) return false;
    const { host, incoming } = this.origin as Origin;
    return host.signal.aborted || incoming.receipt?.revoked === true || this.core.state !== "running";
  }

  /** Resolves when it is settled: true if it was acknowledged as handled. */
  outcome(): Promise<boolean> {
    this.#outcome ??= deferred();
    return this.#outcome.promise;
  }

  admit(): void {
    this.#stage = "admitted";
    if (this.origin?.port.isRelay) deliverRelayed(this);
    else this.core.actors.post(this);
  }

  /** The handler is about to run. */
  beginAttempt(): void {
    const { origin } = this;
    if (this.attempts++ > 0 && origin) {
      origin.port.counters.retried++;
      origin.packet.forgetViews();
    } else if (origin) this.trace = traceOf(origin.via, origin.port.claw.type);
    this.#openIq();
  }

  mayRetry(error: Error): boolean {
    const hopeless = error instanceof StanzaError || error instanceof PermanentError || this.#failure !== undefined;
    return this.durable && !hopeless && this.attempts < this.core.settings.retry.attempts;
  }

  send(data: Sendable, options: SendOptions, replyTo?: Origin): void {
    this.#unconfirmed++;
    const carried = this.trace?.headers;
    const traced = carried ? { ...options, headers: { ...carried, ...options.headers } } : options;
    this.core.dispatcher.send(data, traced, this, this.openIq, replyTo);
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
      this.openIq = this.core.openIqs.add(this.origin);
  }

  #conclude(): void {
    const failure = this.#failure;
    if (failure instanceof LinkError && this.durable && this.core.state !== "running") {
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
    this.core.workload.end();
  }

  /** An open iq always gets the error. Other stanzas get it where their claw has no better way. */
  #tellSender(error: StanzaError): void {
    const { origin } = this;
    this.#senderTold = true;
    if (!origin || !mayBounce(origin.packet.head)) return;
    if (this.openIq ? this.openIq.answered : origin.incoming.receipt?.reject) return;
    this.send(bounce(origin.packet.head, error), {}, origin);
  }

  async #reject(error: Error): Promise<void> {
    const { origin, attempts } = this;
    this.#report(error);
    const receipt = origin?.incoming.receipt;
    try {
      if (receipt?.reject) await receipt.reject({ reason: messageOf(error), answer: answerTo(error), attempts });
      else receipt?.ack();
      if (origin) origin.port.counters[this.durable ? "deadLettered" : "dropped"]++;
    } catch (cause) {
      origin?.host.lost(new Error(`a message could not be dead-lettered: ${messageOf(toError(cause))}`, { cause }));
    }
    this.core.workload.end();
  }

  #abandon(): void {
    this.#settle(ABANDONED);
    this.openIq?.forget();
    this.origin?.incoming.receipt?.abandon?.();
    this.core.workload.end();
  }

  #settle(failure: Error | undefined): void {
    this.#stage = "settled";
    this.#outcome?.resolve(!failure);
    this.trace?.end(failure);
  }

  #failedLate(error: Error): void {
    if (this.durable && error instanceof LinkError && this.core.state !== "running") return;
    this.#report(error);
    this.openIq?.refuse(answerTo(error));
  }

  /** A `StanzaError` is an answer rather than a fault, and comes without a stack. */
  #report(error: Error): void {
    const { origin, event, attempts } = this;
    const fields = origin ? { claw: origin.via.claw, from: origin.via.jid, id: origin.via.id } : { event: event.type };
    const outcome = this.durable ? "a message is dead-lettered" : "an event has failed";
    const deliberate = error instanceof StanzaError && attempts > 0 && !this.durable;
    this.core.monitor.note(this.durable ? "dead-lettered" : "failed", origin?.via.claw, messageOf(error));
    if (error instanceof StanzaError)
      this.core.log[deliberate ? "debug" : "warn"]({ ...fields, reason: error.message }, outcome);
    else this.core.log.error({ ...fields, attempts, err: error }, outcome);
  }
}

function answerTo(error: Error): StanzaError {
  if (error instanceof StanzaError) return error;
  return error instanceof LinkError
    ? new StanzaError("service-unavailable", { type: "wait" })
    : new StanzaError("internal-server-error");
}
