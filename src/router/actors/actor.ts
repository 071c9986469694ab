import type { Behaviour, StopReason } from "../../contract/behaviour.js";
import { LinkError, TimeoutError } from "../../contract/errors.js";
import type { ResolvedRouterSettings } from "../../contract/router-settings.js";
import { Queue } from "../../support/queue.js";
import { messageOf, toError } from "../../support/thrown.js";
import { backoff } from "../../support/timing.js";
import type { Workload } from "../../support/workload.js";
import type { Delivery } from "../inbound/delivery.js";
import type { Monitor } from "../monitor.js";
import { type ContextParts, HandlerContext } from "./context.js";

/** What actors need of the sleep of the router. */
export interface ActorParts extends ContextParts {
  readonly settings: Pick<ResolvedRouterSettings, "actors" | "handlerTimeout" | "retry">;
  readonly monitor: Monitor;
  readonly workload: Workload;
}

/** What an actor needs of its pool. */
export interface ActorHost {
  readonly parts: ActorParts;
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
  readonly #host: ActorHost;
  readonly #mailbox = new Queue<Delivery>();
  #initialised = false;
  #busy = false;
  #abandoned = false;
  /** Cuts short the present wait for a handler or a retry. */
  #interrupt: ((reason: Error) => void) | undefined;

  constructor(host: ActorHost, key: string | undefined) {
    this.#host = host;
    this.key = key;
  }

  get busy(): boolean {
    return this.#busy;
  }

  async init(): Promise<void> {
    const { behaviour, args, parts } = this.#host;
    const state = await behaviour.init?.(args, { key: this.key, log: parts.log });
    if (this.#initialised) return;
    this.state = state;
    this.#initialised = true;
  }

  async terminate(reason: StopReason): Promise<void> {
    if (!this.#initialised) return;
    this.#initialised = false;
    try {
      await this.#host.behaviour.terminate?.(reason, this.state);
    } catch (err) {
      this.#host.parts.log.error({ err }, "terminate failed");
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
      if (this.#abandonIfStale(delivery)) continue;
      const ctx = new HandlerContext(this.#host.parts, delivery);
      const result = this.#attempt(delivery, ctx);
      if (isThenable(result)) {
        this.occupy(this.#runWithRetries(delivery, ctx, result));
        return;
      }
      this.#commit(result, delivery);
    }
    this.#busy = false;
    this.#host.becameIdle(this);
  }

  #abandonIfStale(delivery: Delivery): boolean {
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
    const { behaviour, parts } = this.#host;
    const { event, trace } = delivery;
    const { timeHandler } = parts.monitor;
    const began = timeHandler ? performance.now() : 0;
    let result: unknown;
    this.#host.handling++;
    try {
      result = trace
        ? trace.within(() => behaviour.handle(event, this.state, ctx))
        : behaviour.handle(event, this.state, ctx);
    } catch (error) {
      result = Promise.reject(error);
    }
    this.#host.handling--;
    if (!timeHandler) return result;
    if (isThenable(result)) return Promise.resolve(result).finally(() => timeHandler(performance.now() - began));
    timeHandler(performance.now() - began);
    return result;
  }

  /** Ends a turn that has succeeded. This is the one place where its result takes effect. */
  #commit(next: unknown, delivery: Delivery): void {
    if (next !== undefined) this.state = next;
    delivery.finish();
  }

  /** Sees an event through its retries. They happen in place, so that later events cannot overtake it. */
  async #runWithRetries(delivery: Delivery, firstContext: HandlerContext, firstResult: unknown): Promise<void> {
    const { settings, log } = this.#host.parts;
    for (let ctx = firstContext, result = firstResult; ; result = this.#attempt(delivery, ctx)) {
      let error: Error;
      try {
        return this.#commit(await this.#withTimeout(result, settings.handlerTimeout, ctx), delivery);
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
      if (!delivery.superseded) await this.#sleep(delay);
      if (this.#abandonIfStale(delivery)) return;
      ctx = new HandlerContext(this.#host.parts, delivery);
    }
  }

  #withTimeout(result: unknown, ms: number, ctx: HandlerContext): Promise<unknown> {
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

  #sleep(ms: number): Promise<void> {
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
