import type { Context, SendOptions, StopReason } from "../../contract/behaviour.js";
import { PermanentError } from "../../contract/errors.js";
import { Jid } from "../../stanza/jid.js";
import type { Logger } from "../../support/log.js";
import type { Delivery } from "../inbound/delivery.js";
import type { Requests } from "../iq/requests.js";

/** What a handler can ask of the router, apart from sending. */
export interface ContextParts {
  readonly log: Logger;
  readonly requests: Pick<Requests, "make">;
  beginStop(reason: StopReason): void;
}

const NO_OPTIONS: SendOptions = {};

export function sendOptions<Options extends SendOptions>(to: string | Jid | Options | undefined): SendOptions {
  return typeof to === "string" || to instanceof Jid ? { to } : (to ?? NO_OPTIONS);
}

/** The context of one run of a handler. Its methods are bound, so that it can be destructured. */
export class HandlerContext implements Context {
  readonly log: Logger;
  readonly #parts: ContextParts;
  readonly #delivery: Delivery;
  #abort: AbortController | undefined;

  constructor(parts: ContextParts, delivery: Delivery) {
    this.#parts = parts;
    this.#delivery = delivery;
    this.log = parts.log;
  }

  static deliveryOf(ctx: Context): Delivery | undefined {
    return #delivery in ctx ? ctx.#delivery : undefined;
  }

  readonly send: Context["send"] = (data, to) => this.#delivery.send(data, sendOptions(to));

  readonly reply: Context["reply"] = (data) => {
    const { origin, event } = this.#delivery;
    if (!origin) throw new PermanentError(`a "${event.type}" event has no sender to reply to; use ctx.send`);
    this.#delivery.send(data, NO_OPTIONS, origin);
  };

  get request(): Context["request"] {
    return (iq, options) => this.#parts.requests.make(iq, options, this.#delivery.trace?.headers);
  }

  get defer(): Context["defer"] {
    return () => this.#delivery.openIq?.defer();
  }

  get stop(): Context["stop"] {
    return (reason = "stop") => this.#parts.beginStop(reason);
  }

  get signal(): AbortSignal {
    this.#abort ??= new AbortController();
    return this.#abort.signal;
  }

  abort(reason: Error): void {
    this.#abort ??= new AbortController();
    this.#abort.abort(reason);
  }
}

/** For the built-in behaviours, which need more of the router than a `Context` shows. */
export const { deliveryOf } = HandlerContext;
