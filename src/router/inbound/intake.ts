import type { Link } from "../../contract/claw.js";
import { StanzaError } from "../../stanza/stanza-error.js";
import { Gauge } from "../../support/gauge.js";
import { Queue } from "../../support/queue.js";
import type { NamedClaw } from "../links/named-claw.js";
import type { Delivery } from "./delivery.js";
import { Rejections } from "./rejections.js";

/** What an intake needs of the rest of the router. */
export interface IntakeParts {
  /** Hands a message to its actor. */
  admit(delivery: Delivery): void;
  /** Whether any request waits for its answer, and whether one that went through this claw does. */
  awaitsAny(): boolean;
  awaitsHere(): boolean;
}

/**
 * Lets one claw's messages through to the behaviour while there is room for them and for what they
 * send, and pauses the link while there is not.
 */
export class Intake {
  /** Messages that the behaviour has been given and has not finished. */
  readonly mailbox: Gauge;
  /** Messages that came while they could not be let through. */
  readonly readAhead: Gauge;
  readonly rejections: Rejections;
  readonly #claw: NamedClaw;
  readonly #parts: IntakeParts;
  readonly #held = new Queue<Delivery>();
  #link: Link | undefined;
  #linkPaused = false;
  #pastPrefetch = false;
  #fullOutboxes = 0;
  /** While a link opens, its messages wait, so that `connected` comes before them. */
  #opening = false;
  #halted = false;
  #releasing = false;

  constructor(claw: NamedClaw, parts: IntakeParts) {
    this.#claw = claw;
    this.#parts = parts;
    this.rejections = new Rejections(claw);
    this.mailbox = new Gauge(claw.settings.mailbox);
    this.readAhead = new Gauge(claw.settings.readAhead);
  }

  get paused(): boolean {
    return this.#linkPaused;
  }

  offer(delivery: Delivery): void {
    if (this.#halted) {
      delivery.giveUp(new StanzaError("service-unavailable", { type: "wait", text: "The service is stopping" }));
    } else if (this.#held.length === 0 && !this.#blocked()) {
      this.#admit(delivery);
    } else if (this.readAhead.full && !this.#claw.redelivers) {
      delivery.giveUp(new StanzaError("resource-constraint", { text: "The service is overloaded" }));
    } else {
      this.readAhead.add(delivery.size);
      this.#held.push(delivery);
    }
    this.regulate();
  }

  /** The handler is done with a message that was let through. */
  finished(delivery: Delivery): void {
    if (this.mailbox.remove(delivery.size)) this.#release();
  }

  block(): void {
    this.#fullOutboxes++;
    this.regulate();
  }

  unblock(): void {
    this.#fullOutboxes--;
    this.#release();
  }

  opening(): void {
    this.#opening = true;
  }

  attach(link: Link): void {
    this.#link = link;
    this.#linkPaused = this.#pastPrefetch = this.#opening = false;
    this.#release();
  }

  detach(): void {
    this.#link = undefined;
    this.rejections.wake();
    this.#linkPaused = this.#opening = false;
    if (this.#claw.redelivers) this.giveUpHeld();
    this.#release();
  }

  /** Takes no more. What a source cannot deliver again is still worked off. */
  halt(): void {
    this.#halted = true;
    this.rejections.wake(true);
    if (this.#claw.redelivers) this.giveUpHeld();
    this.regulate();
  }

  giveUpHeld(): void {
    for (const delivery of this.#held.takeAll()) {
      this.readAhead.remove(delivery.size);
      delivery.giveUp(new StanzaError("service-unavailable", { type: "wait" }));
    }
  }

  /** Pauses or resumes the link to fit the present state. */
  regulate(): void {
    if (this.#link && this.#parts.awaitsHere() !== this.#pastPrefetch) {
      this.#pastPrefetch = !this.#pastPrefetch;
      this.#link.readPastPrefetch?.(this.#pastPrefetch);
    }
    const pause = (this.#halted || this.#held.length > 0 || this.#blocked()) && !this.#mustReadOn();
    if (!this.#link || pause === this.#linkPaused) return;
    this.#linkPaused = pause;
    if (pause) this.#link.pause();
    else this.#link.resume();
  }

  /**
   * The answer to a request may lie behind messages for which there is no room. Those are read
   * ahead; past that bound, only a link that can turn senders away is read further.
   */
  #mustReadOn(): boolean {
    if (this.#halted) return this.#parts.awaitsHere();
    if (!this.readAhead.full) return this.#parts.awaitsAny();
    return !this.#claw.redelivers && this.#parts.awaitsHere();
  }

  #blocked(): boolean {
    return this.#opening || this.mailbox.full || this.#fullOutboxes > 0;
  }

  #admit(delivery: Delivery): void {
    this.mailbox.add(delivery.size);
    this.#parts.admit(delivery);
  }

  #release(): void {
    if (this.#releasing) return;
    this.#releasing = true;
    while (this.#held.length > 0 && !this.#blocked()) {
      const delivery = this.#held.shift() as Delivery;
      this.readAhead.remove(delivery.size);
      this.#admit(delivery);
    }
    this.#releasing = false;
    this.regulate();
  }
}
