import { type Deferred, deferred } from "../../support/timing.js";
import { type Addressed, post } from "./dispatcher.js";
import type { Sender } from "./letter.js";

/** A send or a request that a handler waits for. */
export interface Awaited<Value> {
  readonly promise: Promise<Value>;
  /** `undefined` once it has ended, or if nothing was sent. */
  readonly pending: Addressed | undefined;
  /** Ends the wait with this error. What has not been sent yet will not be. */
  cancel(reason: Error): void;
}

/** The event that a send is made for. */
export interface Owner {
  beginSend(): Sender;
  failIf(check: () => Error | undefined): void;
}

/** A promise that knows whether anybody has asked for its outcome. */
class WatchedPromise extends Promise<void> {
  watched = false;

  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  // biome-ignore lint/suspicious/noThenProperty: this is a promise
  override then<A, B>(
    fulfilled?: ((value: undefined) => A | PromiseLike<A>) | null,
    rejected?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.watched = true;
    return super.then(fulfilled as () => A, rejected);
  }
}

/** The send behind `ctx.deliver`. Its failure is the handler's to deal with, unless the handler ignores the promise. */
export class AwaitedSend implements Sender, Awaited<void> {
  readonly awaited = true;
  readonly durable = false;
  readonly feeder: Sender["feeder"];
  readonly promise: WatchedPromise;
  pending: Addressed | undefined;
  readonly #owner: Owner;
  readonly #ownersSend: Sender;
  readonly #outcome: Deferred = deferred();
  #onEnd: (() => void) | undefined;
  #ended = false;

  constructor(owner: Owner) {
    this.#owner = owner;
    this.#ownersSend = owner.beginSend();
    this.feeder = this.#ownersSend.feeder;
    this.promise = new WatchedPromise((resolve, reject) => this.#outcome.promise.then(resolve, reject));
    Promise.prototype.then.call(this.promise, undefined, () => {});
  }

  get obsolete(): boolean {
    return this.#ownersSend.obsolete === true;
  }

  /** `onEnd` is called when the wait is over. */
  start(addressed: Addressed, onEnd: () => void): void {
    this.pending = addressed;
    this.#onEnd = onEnd;
    post(addressed);
  }

  cancel(reason: Error): void {
    if (this.pending) this.pending.letter.withdrawn = true;
    this.#end(reason, true);
  }

  sendEnded(error?: Error): void {
    this.#end(error, false);
  }

  #end(error: Error | undefined, cancelled: boolean): void {
    if (this.#ended) return;
    this.#ended = true;
    this.pending = undefined;
    this.#onEnd?.();
    if (error) this.#outcome.reject(error);
    else this.#outcome.resolve();
    if (!error || cancelled) this.#ownersSend.sendEnded();
    // An `await` asks for the outcome a moment after the call, so the verdict waits too.
    else setImmediate(() => this.#reportIfIgnored(error));
  }

  #reportIfIgnored(error: Error): void {
    const ignored = (): Error | undefined => (this.promise.watched ? undefined : error);
    const isLate = (this.#ownersSend as unknown) !== this.#owner;
    if (!isLate) this.#owner.failIf(ignored);
    this.#ownersSend.sendEnded(isLate ? ignored() : undefined);
  }
}
