import type { Link } from "../../contract/claw.js";
import { LinkError, PermanentError } from "../../contract/errors.js";
import type { Bound } from "../../support/gauge.js";
import { Gauge } from "../../support/gauge.js";
import { Queue } from "../../support/queue.js";
import { messageOf, toError } from "../../support/thrown.js";
import { backoff } from "../../support/timing.js";
import type { Workload } from "../../support/workload.js";
import type { NamedClaw } from "../links/named-claw.js";
import type { Feeder, Letter } from "./letter.js";
import { Unconfirmed } from "./unconfirmed.js";

/** A handler cannot wait for room, so its sends may pass the bound by this much while its sources are paused. */
const OVERFLOW: Bound = { count: 100_000, bytes: 128 * 1024 * 1024 };

/** The bound for an outbox that fails fast, while its link is up. */
const FAIL_FAST_COUNT = 10_000;

/** Holds one claw's sends, in order, until the link has confirmed them. */
export class Outbox {
  readonly gauge: Gauge;
  readonly claw: NamedClaw;
  readonly #workload: Workload;
  readonly #waiting = new Queue<Letter>();
  readonly #unconfirmed = new Unconfirmed((letters, error) => this.#answered(letters, error));
  readonly #retryTimers = new Map<Letter, NodeJS.Timeout>();
  /** Sends from outside a handler that wait for room. */
  readonly #waitingForRoom = new Set<Letter>();
  readonly #pausedFeeders = new Set<Feeder>();
  #link: Link | undefined;
  #held = false;
  #pumping = false;
  #sequence = 0;
  #suspects = 0;
  /** Why no link will come again, once that is so. */
  #closed: { readonly reason: Error; readonly keepsDurable: boolean } | undefined;

  constructor(claw: NamedClaw, workload: Workload) {
    const { count, bytes } = claw.settings.outbox;
    this.claw = claw;
    this.#workload = workload;
    this.gauge = new Gauge({ count: count || FAIL_FAST_COUNT, bytes });
  }

  /** Takes a handler's send at once. */
  add(letter: Letter): void {
    const refusal = this.#refusal(letter);
    if (refusal) {
      letter.sender.sendEnded(refusal);
      return;
    }
    letter.sequence = this.#sequence++;
    this.#workload.begin();
    this.gauge.add(letter.packet.size);
    this.#waiting.push(letter);
    this.#pump();
    const { feeder } = letter.sender;
    if (this.gauge.full && feeder && !this.#pausedFeeders.has(feeder)) {
      this.#pausedFeeders.add(feeder);
      feeder.block();
    }
  }

  /** Takes a send from outside as soon as there is room. */
  addWhenRoom(letter: Letter): void {
    if ((this.gauge.full || this.#waitingForRoom.size > 0) && !this.#closed) this.#waitingForRoom.add(letter);
    else this.add(letter);
  }

  /** True if the letter was still waiting for room, and so will never be sent. */
  cancelWaitForRoom(letter: Letter): boolean {
    return this.#waitingForRoom.delete(letter);
  }

  attach(link: Link): void {
    this.#link = link;
    this.#pump();
  }

  /** What was unconfirmed goes back in line, in its first order. */
  detach(reason: Error, blamesSend: boolean): void {
    const unconfirmed = this.#unconfirmed.takeAll();
    this.#link = undefined;
    this.#held = false;
    const [only] = unconfirmed;
    if (blamesSend && unconfirmed.length === 1 && only?.suspect) {
      this.#end(only, new PermanentError(`the peer ends the link over this message: ${messageOf(reason)}`));
      return;
    }
    for (const letter of blamesSend ? unconfirmed : []) {
      if (!letter.suspect) this.#suspects++;
      letter.suspect = true;
    }
    this.claw.counters.resent += unconfirmed.length;
    this.#requeue(unconfirmed);
    if (this.claw.settings.outbox.count === 0) this.#purge();
  }

  hold(held: boolean): void {
    this.#held = held;
    this.#pump();
  }

  /**
   * Fails every send, now and later. With `keepsDurable`, those of a broker's messages stay: their
   * sources are then paused, where failing them would drain a whole queue into its dead letters.
   */
  close(reason: Error, keepsDurable: boolean): void {
    this.#closed = { reason, keepsDurable };
    this.#link = undefined;
    for (const timer of this.#retryTimers.values()) clearTimeout(timer);
    this.#requeue([...this.#unconfirmed.takeAll(), ...this.#retryTimers.keys()]);
    this.#retryTimers.clear();
    this.#purge();
    this.#admitWaitingForRoom();
  }

  #refusal(letter: Letter): Error | undefined {
    const { name, settings } = this.claw;
    if (this.#closed) {
      if (!(this.#closed.keepsDurable && letter.sender.durable)) return this.#closed.reason;
    } else if (!this.#link && settings.outbox.count === 0) return new LinkError(`the claw "${name}" is down`);
    return this.gauge.exceeds(OVERFLOW) ? new LinkError(`the outbox of the claw "${name}" is full`) : undefined;
  }

  #purge(): void {
    const refused: [Letter, Error][] = [];
    for (const letter of this.#waiting.takeAll()) {
      const refusal = this.#refusal(letter);
      if (refusal) refused.push([letter, refusal]);
      else this.#waiting.push(letter);
    }
    for (const [letter, refusal] of refused) this.#end(letter, refusal);
  }

  #pump(): void {
    if (this.#pumping) return;
    this.#pumping = true;
    while (this.#link && this.#waiting.length > 0 && this.#maySend(this.#link)) {
      const letter = this.#waiting.shift() as Letter;
      if (letter.withdrawn) this.#end(letter, new LinkError("the send was withdrawn"));
      else this.#transmit(letter, this.#link);
    }
    this.#pumping = false;
  }

  #maySend(link: Link): boolean {
    if (this.#held || (this.#retryTimers.size > 0 && this.claw.transport.guarantees.ordered)) return false;
    return this.#unconfirmed.size < (this.#suspects > 0 ? 1 : (link.window ?? Number.POSITIVE_INFINITY));
  }

  #transmit(letter: Letter, link: Link): void {
    let confirmation: Promise<void> | undefined;
    try {
      confirmation = link.send(letter);
    } catch (error) {
      this.#failed(letter, toError(error));
      return;
    }
    if (this.#link !== link) {
      confirmation?.catch(() => {});
      this.#requeue([letter]);
    } else if (confirmation) this.#unconfirmed.add(letter, confirmation);
    else this.#confirmed(letter);
  }

  #answered(letters: readonly Letter[], error: Error | undefined): void {
    // Nothing new goes out until all of them have ended, so that a failed one keeps its place.
    this.#pumping = true;
    for (const letter of letters) {
      if (error) this.#failed(letter, error);
      else this.#confirmed(letter);
    }
    this.#pumping = false;
    this.#pump();
  }

  #confirmed(letter: Letter): void {
    const { counters, monitor, name } = this.claw;
    counters.sent++;
    monitor.tap?.("out", name, letter.packet, letter.to);
    this.#end(letter);
  }

  #failed(letter: Letter, error: Error & { readonly retryAfter?: number }): void {
    if (error instanceof PermanentError) {
      this.#end(letter, error);
      return;
    }
    const { counters, log, settings } = this.claw;
    const delay = error.retryAfter ?? backoff(letter.failures + 1, settings.reconnect);
    letter.failures++;
    counters.resent++;
    if (this.#retryTimers.size === 0) log.warn({ reason: messageOf(error), delay }, "a send failed and will go again");
    this.#retryTimers.set(
      letter,
      setTimeout(() => this.#wake(letter), delay),
    );
  }

  /** An ordered claw sends nothing until every retry delay has passed. Only then is the order restored. */
  #wake(letter: Letter): void {
    this.#retryTimers.delete(letter);
    this.#waiting.push(letter);
    if (this.#retryTimers.size === 0) this.#requeue([]);
    this.#pump();
  }

  #requeue(letters: Letter[]): void {
    const all = letters.concat(this.#waiting.takeAll()).sort((a, b) => a.sequence - b.sequence);
    for (const letter of all) this.#waiting.push(letter);
  }

  #end(letter: Letter, error?: Error): void {
    if (letter.suspect) this.#suspects--;
    const hasRoomAgain = this.gauge.remove(letter.packet.size);
    letter.sender.sendEnded(error);
    this.#admitWaitingForRoom();
    if (hasRoomAgain) {
      const feeders = [...this.#pausedFeeders];
      this.#pausedFeeders.clear();
      for (const feeder of feeders) feeder.unblock();
    }
    this.#workload.end();
  }

  #admitWaitingForRoom(): void {
    if (this.#waitingForRoom.size === 0) return;
    for (const letter of this.#waitingForRoom) {
      if (this.gauge.full && !this.#closed) return;
      this.#waitingForRoom.delete(letter);
      this.add(letter);
    }
  }
}
