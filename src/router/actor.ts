import type { Behaviour, StopReason } from "./behaviour.js";
import { HandlerContext } from "./context.js";
import type { Core } from "./core.js";
import type { Delivery } from "./delivery.js";
import { LinkError, messageOf, TimeoutError, toError } from "./errors.js";
import { Queue } from "./queue.js";
import { backoff } from "./timing.js";

/** What an actor needs of its router. */
export interface Stage {
  readonly core: Core;
  readonly behaviour: Behaviour;
  readonly args: unknown;
  /** How many handlers are on the call stack. */
  handling: number;
  becameIdle(actor: Actor): void;
}

/** Runs the behaviour on one event at a time, in order. A synchronous handler costs no promise and no timer. */
export class Actor {
  readonly key: string | undefined;
  state: unknown;
  idleSince = 0;
  readonly #stage: Stage;
  readonly #mailbox = new Queue<Delivery>();
  #initialised = false;
  #busy = false;
  #abandoned = false;
  /** Cuts short the present wait for a handler or a retry. */
  #interrupt: ((reason: Error) => void) | undefined;

  constructor(stage: Stage, key: string | undefined) {
    this.#stage = stage;
    this.key = key;
  }

  get busy(): boolean {
    return this.#busy;
  }

  async init(): Promise<void> {
    const { behaviour, args, core } = this.#stage;
    const state = await behaviour.init?.(args, { key: this.key, log: core.log });
    if (this.#initialised) return;
    this.state = state;
    this.#initialised = true;
  }

  async terminate(reason: StopReason): Promise<void> {
    if (!this.#initialised) return;
    this.#initialised = false;
    try {
      await this.#stage.behaviour.terminate?.(reason, this.state);
    } catch (err) {
      this.#stage.core.log.error({ err }, "terminate failed");
    }
  }

  /** Takes no event until the work is done. */
  occupy(work: Promise<unknown>): void {
    this.#busy = true;
    void work.then(() => this.#run());
  }

  post(delivery: Delivery): void {
    this.#mailbox.push(delivery);
    if (!this.#busy) this.#run();
  }

  /** Gives up the running handler and all that waits. */
  abandon(): void {
    const reason = new LinkError("the router has stopped");
    this.#abandoned = true;
    this.#interrupt?.(reason);
    for (const delivery of this.#mailbox.takeAll()) delivery.giveUp(reason);
  }

  #run(): void {
    this.#busy = true;
    for (let delivery = this.#mailbox.shift(); delivery; delivery = this.#mailbox.shift()) {
      if (this.#passesOver(delivery)) continue;
      const ctx = new HandlerContext(delivery);
      const result = this.#attempt(delivery, ctx);
      if (isThenable(result)) {
        this.occupy(this.#see(delivery, ctx, result));
        return;
      }
      this.#take(result, delivery);
    }
    this.#busy = false;
    this.#stage.becameIdle(this);
  }

  #passesOver(delivery: Delivery): boolean {
    if (!this.#abandoned && !delivery.superseded) return false;
    delivery.giveUp(new LinkError("the router has stopped"));
    return true;
  }

  /** Gives the handler's result, with a throw as a rejected promise. */
  #attempt(delivery: Delivery, ctx: HandlerContext): unknown {
    delivery.beginAttempt();
    if (this.#initialised) return this.#handle(delivery, ctx);
    return this.init().then(() => (ctx.signal.aborted ? undefined : this.#handle(delivery, ctx)));
  }

  #handle(delivery: Delivery, ctx: HandlerContext): unknown {
    const { behaviour, core } = this.#stage;
    const { event, trace } = delivery;
    const { timeHandler } = core.monitor;
    const began = timeHandler ? performance.now() : 0;
    let result: unknown;
    this.#stage.handling++;
    try {
      result = trace
        ? trace.within(() => behaviour.handle(event, this.state, ctx))
        : behaviour.handle(event, this.state, ctx);
    } catch (error) {
      result = Promise.reject(error);
    }
    this.#stage.handling--;
    if (!timeHandler) return result;
    if (isThenable(result)) return Promise.resolve(result).finally(() => timeHandler(performance.now() - began));
    timeHandler(performance.now() - began);
    return result;
  }

  #take(next: unknown, delivery: Delivery): void {
    if (next !== undefined) this.state = next;
    delivery.finish();
  }

  /** Sees an event through its retries. They happen in place, so that later events cannot overtake it. */
  async #see(delivery: Delivery, firstContext: HandlerContext, firstResult: unknown): Promise<void> {
    const { settings, log } = this.#stage.core;
    for (let ctx = firstContext, result = firstResult; ; result = this.#attempt(delivery, ctx)) {
      let error: Error;
      try {
        return this.#take(await this.#inTime(result, settings.handlerTimeout, ctx), delivery);
      } catch (thrown) {
        error = toError(thrown);
      }
      if (this.#abandoned) return delivery.giveUp(error);
      if (!delivery.mayRetry(error)) return delivery.fail(error);

      const delay = backoff(delivery.attempts, { min: settings.retry.delay, max: settings.retry.delay * 100 });
      log.warn(
        { claw: delivery.origin?.via.claw, reason: messageOf(error), delay },
        "the handler failed; trying again",
      );
      if (!delivery.superseded) await this.#rest(delay);
      if (this.#passesOver(delivery)) return;
      ctx = new HandlerContext(delivery);
    }
  }

  #inTime(result: unknown, ms: number, ctx: HandlerContext): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const interrupt = (reason: Error): void => {
        clearTimeout(timer);
        reject(reason);
        ctx.abort(reason);
      };
      const timer = setTimeout(() => interrupt(new TimeoutError(`the handler took longer than ${ms} ms`)), ms);
      this.#interrupt = interrupt;
      const ended = (settle: (outcome: unknown) => void) => (outcome: unknown) => {
        clearTimeout(timer);
        if (this.#interrupt === interrupt) this.#interrupt = undefined;
        settle(outcome);
      };
      Promise.resolve(result).then(ended(resolve), ended(reject));
    });
  }

  #rest(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, ms);
      this.#interrupt = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === "function";
}
