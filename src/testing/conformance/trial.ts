import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { Payload } from "../../claw-kit/payload.js";
import type { Behaviour, Context } from "../../contract/behaviour.js";
import type { Claw, Guarantees } from "../../contract/claw.js";
import type { ClawSettings } from "../../contract/claw-settings.js";
import type { ReceivedEvent, RouterEvent } from "../../contract/events.js";
import type { Format } from "../../contract/packet.js";
import type { Router } from "../../contract/router.js";
import { createRouter } from "../../router/router.js";
import { message } from "../../stanza/builders.js";
import { silent } from "../../support/log.js";
import { messageOf } from "../../support/thrown.js";
import type { Element } from "../../xml/element.js";
import { writeXml } from "../../xml/write.js";
import type { Ability, ConformancePeer, Trouble, WireMessage } from "./subject.js";

/** One thing that a claw must do. */
export interface Check {
  readonly name: string;
  /** It applies only to a claw that has all of these. */
  readonly needs?: readonly (Ability | keyof Guarantees)[];
  readonly format?: Format;
  readonly settings?: ClawSettings;
  run(trial: Trial): Promise<void>;
}

export interface RouterPlan extends Pick<Behaviour, "actorPer"> {
  readonly stopTimeout?: number;
  /** More claws, or another in the place of `claw`. */
  readonly claws?: Readonly<Record<string, Claw>>;
  handle?(event: ReceivedEvent, ctx: Context): unknown;
}

export interface Observed {
  readonly router: Router;
  readonly events: readonly RouterEvent[];
  received(): ReceivedEvent[];
  bodies(): string[];
}

export const bodyOf = ({ packet }: ReceivedEvent): string => packet.xml?.getChildText("body") ?? "";

export const numbers = (count: number): string[] => Array.from({ length: count }, (_, index) => String(index));

/** One run of a check: its peer, its routers, and ways to wait on them. */
export class Trial {
  readonly peer: ConformancePeer;
  readonly jids: NonNullable<ConformancePeer["jids"]>;
  readonly #timeout: number;
  readonly #routers: Router[] = [];
  readonly #warnings: string[] = [];
  #cure: (() => unknown) | undefined;

  constructor(peer: ConformancePeer, timeout: number) {
    this.peer = peer;
    this.jids = peer.jids ?? { claw: "desk.example.org", peer: "mina@example.org/phone" };
    this.#timeout = timeout;
  }

  /** A router on the claw, not yet started. */
  router({ handle, actorPer, claws, stopTimeout = this.#timeout }: RouterPlan = {}): Observed {
    const events: RouterEvent[] = [];
    const warn = (...parts: unknown[]): void => void this.#warnings.push(JSON.stringify(parts));
    const behaviour: Behaviour = {
      actorPer,
      async handle(event, _state, ctx): Promise<void> {
        events.push(event);
        if (event.type === "received") await handle?.(event, ctx);
      },
    };
    const log = { ...silent, warn, error: warn };
    const router = createRouter({
      behaviour,
      claws: { claw: this.peer.claw, ...claws },
      log,
      stopTimeout,
      retry: { delay: 1 },
    });
    this.#routers.push(router);
    const received = (): ReceivedEvent[] => events.filter((event) => event.type === "received");
    return { router, events, received, bodies: () => received().map(bodyOf) };
  }

  async start(plan?: RouterPlan): Promise<Observed> {
    const observed = this.router(plan);
    await observed.router.start();
    await this.until("the claw to be up", () => observed.router.status().ready);
    return observed;
  }

  outgoing(body: string): Element {
    return message({ from: this.jids.claw, to: this.jids.peer, type: "chat" }, body);
  }

  incoming(body: string): WireMessage {
    const stanza = message({ from: this.jids.peer, to: this.jids.claw, type: "chat" }, body);
    return { payload: Buffer.from(writeXml(stanza)) };
  }

  /** Does not wait: on some transports the other side hears back only when the handler is done. */
  put(...messages: (string | WireMessage)[]): void {
    const wire = messages.map((item) => (typeof item === "string" ? this.incoming(item) : item));
    assert(this.peer.put, 'the peer has no put; add it, or list "receiving" in lacks');
    Promise.resolve(this.peer.put(wire)).catch((error) => this.#warnings.push(`put: ${messageOf(error)}`));
  }

  /** Begins a trouble, and returns its cure. If the case fails before that, `end` cures it. */
  async cause(trouble: Trouble): Promise<() => Promise<void>> {
    assert(this.peer.cause, "a subject with troubles needs a peer with cause");
    this.#cure = await this.peer.cause(trouble);
    return () => this.#endTrouble();
  }

  /** What the other side has got, once that is at least `count` messages. */
  async sent(count: number): Promise<readonly WireMessage[]> {
    await this.until(`${count} sends to arrive`, async () => (await this.peer.sent()).length >= count);
    return this.peer.sent();
  }

  async sentBodies(count: number): Promise<string[]> {
    return (await this.sent(count)).map(({ payload }) => Payload.sniff(payload).xml?.getChildText("body") ?? "");
  }

  /** Compares in order if the claw promises order. */
  assertArrived(actual: readonly string[], expected: readonly string[]): void {
    if (this.peer.claw.guarantees.ordered) assert.deepEqual(actual, expected);
    else assert.deepEqual(actual.toSorted(), expected.toSorted());
  }

  async until(what: string, condition: () => unknown): Promise<void> {
    const deadline = Date.now() + this.#timeout;
    while (!(await condition())) {
      if (Date.now() > deadline) {
        assert.fail([`waited ${this.#timeout} ms for ${what}`, ...this.#warnings.slice(-5)].join("\n  "));
      }
      await sleep(5);
    }
  }

  async end(): Promise<void> {
    await this.#endTrouble();
    await Promise.all(this.#routers.map((router) => router.stop()));
    await this.peer.close?.();
  }

  async #endTrouble(): Promise<void> {
    const cure = this.#cure;
    this.#cure = undefined;
    await cure?.();
  }
}
