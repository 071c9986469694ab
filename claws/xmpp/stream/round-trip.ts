import { randomUUID } from "node:crypto";
import { type Deferred, deferred, type Element, NS_PING, oncePerTick, xml } from "../../../src/claw-kit/index.js";
import type { XmppStream } from "./stream.js";

/** Proves that the server has taken what was written. */
export interface Confirmer {
  /** Resolves once the server has taken everything written so far. */
  confirm(): Promise<void>;
  /** Whether a proof is on its way, so that the stream has to be read even when paused. */
  readonly waiting: boolean;
  /** True if the element was such a proof, and so is no business of the behaviour's. */
  take(element: Element): boolean;
}

/**
 * A server handles a stream's stanzas in order, so the return of a ping proves that it took all
 * before it. One ping is out at a time, and the next covers whatever was written meanwhile.
 */
export class RoundTrip implements Confirmer {
  readonly #stream: XmppStream;
  readonly #addresses: { readonly from?: string; readonly to: string };
  #out: { readonly id: string; readonly batch: Deferred } | undefined;
  #next: Deferred | undefined;
  readonly #pingSoon = oncePerTick(() => this.#ping());

  constructor(stream: XmppStream, addresses: { readonly from?: string; readonly to: string }) {
    this.#stream = stream;
    this.#addresses = addresses;
  }

  get waiting(): boolean {
    return this.#out !== undefined || this.#next !== undefined;
  }

  confirm(): Promise<void> {
    this.#next ??= deferred();
    this.#pingSoon();
    return this.#next.promise;
  }

  /** The ping itself, routed back to a component, proves as much as a result or an error does. */
  take(element: Element): boolean {
    if (!this.#out || element.name !== "iq" || element.attrs.id !== this.#out.id) return false;
    this.#out.batch.resolve();
    this.#out = undefined;
    this.#pingSoon();
    return true;
  }

  #ping(): void {
    if (this.#out || !this.#next) return;
    this.#out = { id: randomUUID(), batch: this.#next };
    this.#next = undefined;
    this.#stream.send(
      xml("iq", { type: "get", id: this.#out.id, ...this.#addresses }, xml("ping", { xmlns: NS_PING })),
    );
  }
}
