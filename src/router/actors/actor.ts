import type { Behaviour, StopReason } from "../../contract/behaviour.js";
import { LinkError, TimeoutError } from "../../contract/errors.js";
import type { ResolvedRouterSettings } from "../../contract/router-settings.js";
import { messageOf, toError } from "../../support/thrown.js";
import { backoff } from "../../support/timing.js";
import type { TroubleLog } from "../../support/trouble-log.js";
import type { Workload } from "../../support/workload.js";
import { type Delivery, isPermanent } from "../messages/delivery.js";
import { fieldsOf } from "../messages/failure.js";
import type { Monitor } from "../messages/monitor.js";
import { pauseFor, Stall, stallBehind } from "../messages/stall.js";
import type { Receiver } from "../routing/receiver.js";
import { traceOf } from "../routing/trace.js";
import { callBack } from "./callbacks.js";
import type { Effects } from "./effects.js";
import { takePostponement } from "./handling.js";
import { Mailbox } from "./mailbox.js";
import type { ActorState, StateOwner } from "./state.js";
import { Turn, type TurnOwner, type TurnParts } from "./turn.js";
import type { UserCode } from "./user-code.js";

/** What actors need of the rest of the router. */
export interface ActorParts extends TurnParts {
  readonly settings: Pick<ResolvedRouterSettings, "actors" | "handlerTimeout" | "retry">;
  readonly monitor: Monitor;
  /** The log for events that have come from no claw. */
  readonly troubleLog: TroubleLog;
  readonly workload: Workload;
  readonly userCode: UserCode;
  readonly receiver: Pick<Receiver, "beginAttempt">;
}

/** Gives a new actor the place where its state lives, and the place where its effects go. */
export type ActorSetup = (actor: StateOwner, host: ActorHost) => { state: ActorState; effects: Effects };

/** What an actor needs of its pool. */
export interface ActorHost {
  readonly parts: ActorParts;
  readonly behaviour: Behaviour;
  readonly args: unknown;
  readonly jobs: TurnOwner["jobs"];
  readonly setup: ActorSetup;
  /** Counts the actors that are at work. */
  readonly working: Workload;
  becameIdle(actor: Actor): void;
}

type Outcome = { readonly value: unknown } | { readonly error: Error };

/** Work that never ends, to wait out a delay. */
const NEVER = Symbol("never");

/**
 * Runs the behaviour on one event at a time, in order. A synchronous handler costs no promise and no timer.
 * The host's `setup` decides where the state lives and where the effects go.
 */
export class Actor implements TurnOwner, StateOwner {
  readonly key: string | undefined;
  readonly state: ActorState;
  readonly #host: ActorHost;
  readonly #effects: Effects;
  readonly #mailbox = new Mailbox(() => this.wake());
  /** Why the actor was last terminated, or its `init` given up. Each time makes a new object. */
  #end: { readonly reason: StopReason } | undefined;
  #busy = false;
  #abandoned = false;
  /** Cuts short the present wait for a handler or a retry. */
  #interrupt: (() => void) | undefined;

  /** Throws if the key cannot be stored. */
  constructor(host: ActorHost, key: string | undefined) {
    this.#host = host;
    this.key = key;
    ({ state: this.state, effects: this.#effects } = host.setup(this, host));
  }

  get behaviour(): Behaviour {
    return this.#host.behaviour;
  }

  get jobs(): TurnOwner["jobs"] {
    return this.#host.jobs;
  }

  /** True if the actor can be retired: it has no work, and no events that are set aside. */
  get idle(): boolean {
    return !this.#busy && this.#mailbox.length === 0 && this.state.idle;
  }

  /** True if a turn is running, or waits for its commit. */
  get isWorking(): boolean {
    return this.#busy || this.#awaitsCommit;
  }

  get #awaitsCommit(): boolean {
    return this.state.isStored && !this.state.idle;
  }

  /** Gives the actor its first state. If the actor is terminated while `init` runs, that state is terminated at once. */
  init(): Promise<void> | undefined {
    const { behaviour, args, parts } = this.#host;
    const end = this.#end;
    const take = (value: unknown): Promise<void> | undefined => {
      if (this.#end && this.#end !== end) return this.#callTerminate(this.#end.reason, value);
      this.state.value = value;
      this.state.initialised = true;
      return undefined;
    };
    const init = (): unknown => behaviour.init?.(args, { key: this.key, log: parts.log });
    const value = parts.userCode.call(() => this.state.firstValue(init));
    return value instanceof Promise ? value.then(take) : take(value);
  }

  async terminate(reason: StopReason): Promise<void> {
    this.#end = { reason };
    if (!this.state.initialised) return;
    this.state.initialised = false;
    await this.#callTerminate(reason, this.state.value);
  }

  /** Terminates an idle actor. Events for its key wait until that is done, or has taken `handlerTimeout`. */
  async retire(): Promise<void> {
    this.#setBusy(true);
    const terminated = this.terminate("idle");
    await (this.behaviour.terminate ? this.#wait(terminated, this.#host.parts.settings.handlerTimeout) : terminated);
    this.#run();
  }

  post(delivery: Delivery): void {
    delivery.assignTo(this.key);
    if (this.idle) this.state.wakeFor(delivery);
    this.#effects.eventQueued(delivery);
    delivery.source?.charge(delivery, this.key === undefined ? 0 : this.#mailbox.length + Number(this.#busy));
    this.#mailbox.push(delivery);
    this.wake();
  }

  /** Fails an event for which no actor could be chosen. */
  refuse(delivery: Delivery, error: Error): void {
    this.#effects.refuse(delivery, error);
  }

  /** Gives up the running handler, and returns the events that wait. */
  abandon(): Delivery[] {
    this.#abandoned = true;
    this.#interrupt?.();
    return [...this.state.takeConflicted(), ...this.#mailbox.takeAll()];
  }

  putBack(deliveries: readonly Delivery[]): void {
    for (const delivery of deliveries) delivery.assignTo(this.key);
    this.#mailbox.putBack(deliveries);
  }

  wake(): void {
    if (!this.#busy) this.#run();
  }

  async #callTerminate(reason: StopReason, state: unknown): Promise<void> {
    const { behaviour, parts } = this.#host;
    try {
      await parts.userCode.call(() => behaviour.terminate?.(reason, state));
    } catch (error) {
      parts.log.error({ err: toError(error) }, "terminate failed");
    }
  }

  #setBusy(busy: boolean): void {
    if (busy === this.#busy) return;
    this.#busy = busy;
    if (busy) this.#host.working.begin();
    else this.#host.working.end();
  }

  #run(): void {
    this.#setBusy(true);
    let wait: Promise<unknown> | undefined;
    while (!wait) {
      const next = this.#mailbox.peek();
      const place = (next && this.#effects.placeOf?.(next)) ?? "here";
      if (place !== "here") {
        // An earlier turn may still meet a conflict, and its event then has to go first.
        wait = this.state.prepare(undefined);
        if (wait || this.#awaitsCommit) break;
        const delivery = this.#mailbox.next() as Delivery;
        if (place === "elsewhere") this.#effects.forward?.(delivery);
        else this.#mailbox.suspend(delivery, place);
        continue;
      }
      wait = this.state.prepare(next) ?? (next && this.#effects.prepare(next));
      const delivery = wait ? undefined : this.#mailbox.next();
      if (!delivery) break;
      if (!this.#skips(delivery)) wait = this.#take(delivery);
    }
    if (wait) {
      void wait.then(() => this.#run());
      return;
    }
    this.#setBusy(false);
    if (this.idle) this.#host.becameIdle(this);
  }

  /** Returns true if the event gets no turn now, and has been dealt with. */
  #skips(delivery: Delivery): boolean {
    if (this.#abandonIfStale(delivery) || this.#effects.skipIfDuplicate(delivery)) return true;
    const claim = this.state.claimTurn(delivery);
    if (claim === "skip") this.#effects.skip(delivery, this.state.changeWithoutTurn(delivery));
    else if (typeof claim === "object")
      this.#suspend(delivery, claim, "the actor's record has no room for more events");
    return claim !== "run";
  }

  /** Runs one turn. Returns a promise unless the actor is done with the event. */
  #take(delivery: Delivery): Promise<void> | undefined {
    const { event } = delivery;
    const { monitor, clock } = this.#host.parts;
    if (event.type === "timer" && !delivery.entry) monitor.timeLateness?.(clock.now() - event.timer.at);
    const turn = this.#turnFor(delivery);
    const result = this.#attempt(delivery, turn);
    if (result instanceof Promise) return this.#runWithRetries(delivery, turn, result);
    const error = this.#tryCommit(delivery, turn, result);
    return error && this.#runWithRetries(delivery, turn, Promise.reject(error));
  }

  #turnFor(delivery: Delivery): Turn {
    this.state.beginTurn(delivery);
    return new Turn(this.#host.parts, this, delivery, this.#effects.beginTurn());
  }

  #abandonIfStale(delivery: Delivery): boolean {
    if (!this.#abandoned && !delivery.superseded && !this.#effects.closed) return false;
    delivery.giveUp(new LinkError("the router has stopped"));
    return true;
  }

  /** Returns the handler's result, with a throw as a rejected promise. */
  #attempt(delivery: Delivery, turn: Turn): unknown {
    this.#host.parts.receiver.beginAttempt(delivery);
    const starting = this.state.initialised ? undefined : this.init();
    if (!starting) return this.#handle(delivery, turn);
    return starting.then(() => (turn.signal.aborted ? undefined : this.#handle(delivery, turn)));
  }

  #handle(delivery: Delivery, turn: Turn): unknown {
    const trace = traceOf(delivery);
    const { behaviour, parts } = this.#host;
    const { timeHandler } = parts.monitor;
    const began = timeHandler ? performance.now() : 0;
    const handle = (): unknown => callBack(behaviour, delivery, this.state.value, turn);
    const result = parts.userCode.call(trace ? () => trace.within(handle) : handle);
    if (!timeHandler) return result;
    if (result instanceof Promise) return result.finally(() => timeHandler(performance.now() - began));
    timeHandler(performance.now() - began);
    return result;
  }

  /** Ends a turn whose handler has returned `next`. Returns the error if the turn has failed after all. */
  #tryCommit(delivery: Delivery, { effects }: Turn, next: unknown): Error | undefined {
    const { state } = this;
    if (effects.failure) return effects.failure;
    const postponedUntil = takePostponement(delivery);
    if (postponedUntil) {
      effects.discard();
      if (state.isStored) state.rollBack();
      else state.keep(next);
      // The wake-up behind a retry must wait too, or it would find the retry due again.
      if (delivery.recordItem) this.#mailbox.suspend(delivery, new Stall(pauseFor(postponedUntil)));
      else this.#mailbox.postpone(delivery, postponedUntil);
      return undefined;
    }
    try {
      this.#effects.commit(delivery, effects, state.changeAfterTurn(delivery, next));
    } catch (error) {
      return toError(error);
    }
    state.keep(next);
    return undefined;
  }

  #fail(delivery: Delivery, error: Error): void {
    const { log, clock, monitor, troubleLog } = this.#host.parts;
    const change = this.state.changeAfterFailure(delivery, error);
    if (change?.retryAt !== undefined) {
      const fields = {
        ...fieldsOf(delivery),
        attempts: (delivery.recordItem?.failures ?? 0) + 1,
        delay: change.retryAt - clock.now(),
      };
      monitor.retries++;
      delivery.record("failed", `${messageOf(error)}; it will be tried again`);
      // The first failure of each event is logged with its stack. Later failures get one line a minute for each reason.
      if (fields.attempts === 1)
        log.error({ ...fields, err: error }, "the handler failed; the event is stored, and will be tried again");
      else troubleLog.report("warn", "the handler failed again", messageOf(error), fields);
    }
    this.#effects.fail(delivery, error, change);
  }

  #suspend(delivery: Delivery, stall: Stall, reason: string): void {
    const troubleLog = delivery.origin?.claw.troubleLog ?? this.#host.parts.troubleLog;
    troubleLog.report("warn", stall.waitMessage, reason, fieldsOf(delivery));
    this.#mailbox.suspend(delivery, stall);
  }

  /** Retries happen in place, so that later events cannot overtake this one. */
  async #runWithRetries(delivery: Delivery, firstTurn: Turn, firstResult: unknown): Promise<void> {
    const { parts } = this.#host;
    for (let turn = firstTurn, result = firstResult; ; result = this.#attempt(delivery, turn)) {
      const outcome = await this.#wait(result, parts.settings.handlerTimeout);
      let error = outcome && "error" in outcome ? outcome.error : undefined;
      if (outcome && "value" in outcome && !this.#abandoned) {
        error = this.#tryCommit(delivery, turn, outcome.value);
        if (!error) return;
      }
      if (!(await this.#afterFailure(delivery, turn, result, error))) return;
      turn = this.#turnFor(delivery);
    }
  }

  /** Deals with a run that threw or, with no error, is still going. Returns true if the handler is to run again. */
  async #afterFailure(delivery: Delivery, turn: Turn, result: unknown, thrown: Error | undefined): Promise<boolean> {
    const { settings, log } = this.#host.parts;
    const { handlerTimeout, retry } = settings;
    const stopped = this.#abandoned && new LinkError("the router has stopped");
    const error = stopped || thrown || new TimeoutError(`the handler took longer than ${handlerTimeout} ms`);
    const stall = thrown ? stallBehind(thrown) : turn.interrupt(error);
    delivery.failedIn = this.key;
    if (delivery.origin || delivery.redelivers) turn.revoke(error);
    takePostponement(delivery);
    turn.effects.discard();
    this.state.rollBack();
    if (stopped) {
      delivery.giveUp(error);
      return false;
    }
    delivery.attemptFailed();
    const attempts = this.state.retriesLater(delivery) ? 1 : retry.attempts;
    const mayRetry = countFailure(delivery, error, stall !== undefined, attempts);
    if (!mayRetry) this.#fail(delivery, error);
    // A run cannot be killed. It gets a second `handlerTimeout` to end. If it still runs then, there is no retry.
    const ended = thrown !== undefined || (await this.#wait(result, handlerTimeout)) !== undefined;
    if (!ended && !this.state.initialised && !this.#abandoned) this.#end = { reason: error };
    if (!mayRetry || this.#abandonIfStale(delivery)) return false;
    if (stall?.lasts) {
      this.#suspend(delivery, stall, messageOf(error));
      return false;
    }
    if (!ended) {
      this.#fail(delivery, error);
      return false;
    }
    const delay = backoff(delivery.attempt, { min: retry.delay, max: retry.delay * 100 });
    delivery.record("failed", `${messageOf(error)}; it will be tried again`);
    log.warn({ ...fieldsOf(delivery), reason: messageOf(error), delay }, "the handler failed; trying again");
    await this.#wait(NEVER, delay);
    return !this.#abandonIfStale(delivery);
  }

  /** Resolves with `undefined` if the time runs out, or the actor is abandoned, before the work has ended. */
  #wait(work: unknown, ms: number): Promise<Outcome | undefined> {
    return new Promise((resolve) => {
      const end = (outcome?: Outcome): void => {
        clearTimeout(timer);
        if (this.#interrupt === end) this.#interrupt = undefined;
        resolve(outcome);
      };
      const timer = setTimeout(end, this.#abandoned ? 0 : ms);
      this.#interrupt = end;
      if (work === NEVER) return;
      Promise.resolve(work).then(
        (value) => end({ value }),
        (thrown) => end({ error: toError(thrown) }),
      );
    });
  }
}

/** Counts a failed run of the handler, and returns true if the handler may run again. A `blameless` failure is not counted. */
function countFailure(delivery: Delivery, error: Error, blameless: boolean, attempts: number): boolean {
  if (delivery.comesAgain) return true;
  if (!delivery.redelivers || delivery.failure) return false;
  return blameless || (!isPermanent(error) && ++delivery.failedAttempts < attempts);
}
