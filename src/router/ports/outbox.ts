import type { Link } from "../../contract/claw.js";
import { LinkError, PermanentError, SetupError, UnavailableError } from "../../contract/errors.js";
import { Queue } from "../../support/queue.js";
import { messageOf, toError } from "../../support/thrown.js";
import { backoff } from "../../support/timing.js";
import type { Workload } from "../../support/workload.js";
import type { NamedClaw } from "../messages/named-claw.js";
import { bySequence, type OutboundMessage } from "../messages/outbound-message.js";
import { asRefusal } from "../messages/refusal.js";
import { causedByStall } from "../messages/stall.js";
import { Capacity } from "./capacity.js";
import { Holds } from "./holds.js";
import { Unconfirmed } from "./unconfirmed.js";

const NEEDLESS = new LinkError("the send was withdrawn");

/** Sees each message just before its first attempt. */
export interface SendWatcher {
  sending(message: OutboundMessage): void;
}

/** Holds one claw's sends, in order, until the link has confirmed them. */
export class Outbox {
  readonly claw: NamedClaw;
  /** Called for each new send that is only in memory, while there is no link. */
  readonly #onUnstoredWait: () => void;
  readonly #watcher: SendWatcher | undefined;
  readonly #workload: Workload;
  readonly #capacity: Capacity;
  readonly #holds: Holds;
  readonly #waiting = new Queue<OutboundMessage>();
  readonly #unconfirmed = new Unconfirmed((messages, error) => this.#batchEnded(messages, error));
  readonly #retryTimers = new Map<OutboundMessage, NodeJS.Timeout>();
  /** Sends from outside a handler that wait for room. */
  readonly #waitingForRoom = new Set<OutboundMessage>();
  /** Messages that have come back, and are put in line before anything more is sent. */
  #returned: OutboundMessage[] = [];
  readonly #onRecovery = new Set<() => void>();
  #link: Link | undefined;
  /** Set while the claw holds all its sends. */
  #held: { readonly reason: string | undefined } | undefined;
  #pumping = false;
  #sequence = 0;
  #suspects = 0;
  /** Set when no link will come again. */
  #closed: { readonly reason: Error; readonly keepsRedelivered: boolean } | undefined;

  constructor(claw: NamedClaw, workload: Workload, onUnstoredWait: () => void, watcher?: SendWatcher) {
    this.#onUnstoredWait = onUnstoredWait;
    this.#watcher = watcher;
    this.claw = claw;
    this.#workload = workload;
    this.#capacity = new Capacity(claw.settings.outbox);
    this.#holds = new Holds(claw, (messages, released) => {
      this.#returned = this.#returned.concat(messages);
      this.#pump();
      if (released) this.#recovered();
    });
  }

  get count(): number {
    return this.#capacity.count;
  }

  /** Why sends are held, for the status. */
  get blockedBy(): readonly string[] {
    return this.#held?.reason === undefined ? this.#holds.reasons : [this.#held.reason];
  }

  /** How many sends wait for trouble to end, their claw's or their destination's, and are safe in the store. */
  get blockedInStore(): number {
    const blocksAll = this.#held?.reason !== undefined || this.#waitsForRetries;
    const inLine = blocksAll ? this.#returned.concat(this.#waiting.toArray()) : [];
    const blocked = [...inLine, ...this.#retryTimers.keys(), ...this.#holds.blockedMessages];
    return blocked.filter(({ entry }) => entry).length;
  }

  /** Whether the message cannot go because its claw or its destination is down. */
  isStalled(message?: OutboundMessage): boolean {
    return !this.#link || this.#held !== undefined || (message !== undefined && this.#holds.isHeld(message));
  }

  /** The name under which the message is held when its destination is blocked. */
  destinationOf(message: OutboundMessage): string {
    return this.#holds.nameOf(message);
  }

  /** True if the message's destination is blocked, and has enough messages waiting to begin with when it recovers. */
  isSurplus(message: OutboundMessage): boolean {
    return this.#holds.isSurplus(message);
  }

  /** Calls back once, when the claw next comes up or a hold ends. Returns a function that cancels the call. */
  onRecovery(callback: () => void): () => void {
    this.#onRecovery.add(callback);
    return () => this.#onRecovery.delete(callback);
  }

  /** Takes a handler's send at once. */
  add(message: OutboundMessage): void {
    const refusal = this.#refusal(message);
    if (refusal) {
      message.end(refusal);
      return;
    }
    if (!message.entry) {
      message.record("queued");
      if (!this.#link) this.#onUnstoredWait();
    }
    message.sequence = this.#sequence++;
    this.#workload.begin();
    this.#capacity.add(message);
    this.#waiting.push(message);
    this.#pump();
    if (this.isStalled(message)) message.packet.compact();
    this.#capacity.pauseIfFull(message.sender.source);
  }

  /** Takes a send from outside a handler as soon as there is room. */
  addWhenRoom(message: OutboundMessage): void {
    if ((this.#capacity.full || this.#waitingForRoom.size > 0) && !this.#closed) this.#waitingForRoom.add(message);
    else this.add(message);
  }

  /** Returns true if the message was still waiting for room, and so will never be sent. */
  cancelWaitForRoom(message: OutboundMessage): boolean {
    return this.#waitingForRoom.delete(message);
  }

  attach(link: Link): void {
    this.#link = this.#holds.link = link;
    this.#pump();
    this.#recovered();
  }

  /** Puts the unconfirmed messages back in line, in their original order. */
  detach(reason: Error, blamesSend: boolean): void {
    const unconfirmed = this.#unconfirmed.takeAll();
    this.#link = this.#held = undefined;
    this.#returned = this.#returned.concat(this.#holds.clear());
    const [only] = unconfirmed;
    if (blamesSend && unconfirmed.length === 1 && only?.suspect) {
      this.#end(only, new PermanentError(`the peer ends the link over this message: ${messageOf(reason)}`));
      return;
    }
    for (const message of blamesSend ? unconfirmed : []) {
      if (!message.suspect) this.#suspects++;
      message.suspect = true;
    }
    this.claw.counters.resent += unconfirmed.length;
    this.#returned = this.#returned.concat(unconfirmed);
    if (this.claw.settings.outbox.count === 0) this.purge();
  }

  hold(reason: string | undefined, destination: string | undefined): void {
    if (destination !== undefined) this.#holds.hold(destination, reason);
    else {
      if (reason !== undefined) this.claw.troubleLog.report("warn", "sends are blocked", reason);
      this.#held = { reason };
    }
  }

  release(destination: string | undefined): void {
    if (destination !== undefined) this.#holds.release(destination);
    else if (this.#held) {
      this.#held = undefined;
      this.#pump();
      this.#recovered();
    }
  }

  /** Goes on after a sender's `mustWait`. */
  resume(): void {
    this.#pump();
  }

  /**
   * Fails every send, now and later. With `keepsRedelivered`, the sends for a broker's messages stay, and
   * their sources are paused. Failing those sends would drain a whole queue into its dead letters.
   */
  close(reason: Error, keepsRedelivered: boolean): void {
    this.#closed = { reason: causedByStall(reason, this), keepsRedelivered };
    this.#link = undefined;
    for (const timer of this.#retryTimers.values()) clearTimeout(timer);
    this.#returned = [
      this.#returned,
      this.#unconfirmed.takeAll(),
      [...this.#retryTimers.keys()],
      this.#holds.clear(),
    ].flat();
    this.#retryTimers.clear();
    this.purge();
    this.#admitWaitingForRoom();
  }

  /** Ends the waiting messages that nobody needs any more, or that can no longer be sent. */
  purge(): void {
    for (const [message, timer] of this.#retryTimers) {
      if (!message.needless) continue;
      clearTimeout(timer);
      this.#retryTimers.delete(message);
      this.#returned.push(message);
    }
    this.#returned = this.#returned.concat(this.#holds.takeMessages());
    this.#restoreOrder();
    const ended: [OutboundMessage, Error][] = [];
    for (const message of this.#waiting.takeAll()) {
      const reason = message.needless ? NEEDLESS : this.#unsendable(message);
      if (reason) ended.push([message, reason]);
      else this.#waiting.push(message);
    }
    for (const [message, reason] of ended) this.#end(message, reason);
    this.#pump();
  }

  #refusal(message: OutboundMessage): Error | undefined {
    const unsendable = this.#unsendable(message);
    if (unsendable || !this.#capacity.overflowing) return unsendable;
    return new LinkError(`the outbox of the claw "${this.claw.name}" is full`);
  }

  #unsendable({ sender }: OutboundMessage): Error | undefined {
    if (this.#closed) return this.#closed.keepsRedelivered && sender.redelivers ? undefined : this.#closed.reason;
    const { name, settings } = this.claw;
    return !this.#link && settings.outbox.count === 0 ? new LinkError(`the claw "${name}" is down`) : undefined;
  }

  #pump(): void {
    if (this.#pumping) return;
    this.#pumping = true;
    while (this.#link && this.#maySend(this.#link)) {
      if (this.#returned.length > 0) this.#restoreOrder();
      const message = this.#waiting.peek();
      if (!message || message.sender.mustWait?.()) break;
      this.#waiting.shift();
      if (message.needless || message.sender.takesBack?.(message)) this.#end(message, NEEDLESS);
      else if (!this.#holds.keep(message)) this.#transmit(message, this.#link);
    }
    this.#pumping = false;
  }

  /** An ordered claw sends nothing until every retry delay has passed. */
  get #waitsForRetries(): boolean {
    return this.#retryTimers.size > 0 && this.claw.transport.guarantees.ordered;
  }

  #maySend(link: Link): boolean {
    if (this.#held || this.#waitsForRetries) return false;
    return this.#unconfirmed.size < (this.#suspects > 0 ? 1 : (link.window ?? Number.POSITIVE_INFINITY));
  }

  #restoreOrder(): void {
    const all = this.#returned.concat(this.#waiting.takeAll()).sort(bySequence);
    this.#returned = [];
    for (const message of all) this.#waiting.push(message);
  }

  #transmit(message: OutboundMessage, link: Link): void {
    let confirmation: Promise<void> | undefined;
    let failure: Error | undefined;
    if (!message.wasTried) this.#watcher?.sending(message);
    message.wasTried = true;
    try {
      confirmation = link.send(message);
    } catch (error) {
      failure = toError(error);
    }
    // If the link was lost during `send`, the message goes again on the next link.
    if (this.#link !== link && !(failure instanceof PermanentError)) {
      confirmation?.then(undefined, () => {});
      this.#returned.push(message);
      if (this.#unsendable(message)) this.purge();
    } else if (failure) this.#failed(message, failure);
    else if (!confirmation) this.#confirmed(message);
    else this.#unconfirmed.add(message, confirmation);
  }

  #batchEnded(messages: readonly OutboundMessage[], error: Error | undefined): void {
    // Nothing new goes out until the whole batch has ended, so that a failed message keeps its place.
    this.#pumping = true;
    for (const message of messages) {
      if (error) this.#failed(message, error);
      else this.#confirmed(message);
    }
    this.#pumping = false;
    this.#pump();
  }

  /** The link has confirmed the message, so the message leaves the outbox and its sender is told. */
  #confirmed(message: OutboundMessage): void {
    const { counters, monitor, name } = this.claw;
    counters.sent++;
    message.record("confirmed");
    monitor.tap?.("out", name, message.packet, message.to);
    this.#end(message);
  }

  /** Acts on whose fault the failure is: the message's, the destination's or the configuration's. */
  #failed(message: OutboundMessage, error: Error): void {
    const held = error instanceof UnavailableError || error instanceof SetupError;
    if (held && this.isSurplus(message) && message.sender.takesBack?.(message)) {
      this.#end(message, NEEDLESS);
      return;
    }
    const blamed = held ? this.#holds.failed(message, error) : undefined;
    if (error instanceof PermanentError) this.#end(message, asRefusal(error));
    else if (blamed === "message")
      this.#end(message, new PermanentError(`${messageOf(error)}, while it takes other messages`, { cause: error }));
    else {
      this.claw.counters.resent++;
      message.recordFailedAttempt(messageOf(error));
      if (blamed !== "destination") this.#retryLater(message, error);
    }
  }

  #retryLater(message: OutboundMessage, error: Error & { readonly retryAfter?: number | undefined }): void {
    const { log, settings } = this.claw;
    const delay = error.retryAfter ?? backoff(message.failures + 1, settings.reconnect);
    message.failures++;
    if (this.#retryTimers.size === 0) log.warn({ reason: messageOf(error), delay }, "a send failed and will go again");
    const retry = (): void => {
      this.#retryTimers.delete(message);
      this.#returned.push(message);
      this.#pump();
    };
    this.#retryTimers.set(message, setTimeout(retry, delay));
  }

  #end(message: OutboundMessage, error?: Error): void {
    if (message.suspect) this.#suspects--;
    const hasRoomAgain = this.#capacity.remove(message);
    message.end(error);
    this.#holds.ended(message, error === undefined);
    this.#admitWaitingForRoom();
    if (hasRoomAgain) this.#capacity.resumeSources();
    this.#workload.end();
  }

  #admitWaitingForRoom(): void {
    if (this.#waitingForRoom.size === 0) return;
    for (const message of this.#waitingForRoom) {
      if (this.#capacity.full && !this.#closed) return;
      this.#waitingForRoom.delete(message);
      this.add(message);
    }
  }

  #recovered(): void {
    if (this.#onRecovery.size === 0) return;
    for (const callback of [...this.#onRecovery]) if (this.#onRecovery.delete(callback)) callback();
  }
}
