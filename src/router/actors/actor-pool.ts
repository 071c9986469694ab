import type { Behaviour, StopReason } from "../../contract/behaviour.js";
import { LinkError } from "../../contract/errors.js";
import { toError } from "../../support/thrown.js";
import type { Delivery } from "../inbound/delivery.js";
import { Actor, type ActorHost, type ActorParts } from "./actor.js";

/** A router's actors: the main one, and one for each key of `actorPer`, ended when idle. */
export class ActorPool implements ActorHost {
  readonly parts: ActorParts;
  readonly behaviour: Behaviour;
  readonly args: unknown;
  readonly main: Actor;
  handling = 0;
  /** Whether events are still taken. */
  open = true;
  readonly #keyed = new Map<string, Actor>();
  /** The longest idle first. */
  readonly #idle = new Set<Actor>();
  /** Those whose `terminate` has been called. They keep their key until it returns, so that a successor waits. */
  readonly #ending = new Set<Actor>();
  #sweep: NodeJS.Timeout | undefined;

  constructor(parts: ActorParts, behaviour: Behaviour, args: unknown) {
    this.parts = parts;
    this.behaviour = behaviour;
    this.args = args;
    this.main = new Actor(this, undefined);
  }

  get size(): number {
    return this.#keyed.size + 1;
  }

  /** How many are at work. */
  get busy(): number {
    return this.#all().filter((actor) => actor.busy).length;
  }

  stateOf(key: string | undefined): unknown {
    return (key === undefined ? this.main : this.#keyed.get(key))?.state;
  }

  post(delivery: Delivery): void {
    let key: string | undefined;
    try {
      key = this.behaviour.actorPer?.(delivery.event);
    } catch (error) {
      delivery.fail(toError(error));
      return;
    }
    if (!this.open) delivery.giveUp(new LinkError("the router has stopped"));
    else (key === undefined ? this.main : this.#wake(String(key))).post(delivery);
  }

  becameIdle(actor: Actor): void {
    if (actor.key === undefined || !this.open) return;
    if (this.#ending.delete(actor)) {
      this.#keyed.delete(actor.key);
      return;
    }
    actor.idleSince = Date.now();
    this.#idle.add(actor);
    if (!this.#sweep || this.#idle.size > this.parts.settings.actors.max) this.#endIdle();
  }

  /** Gives up whatever is still running or waiting. */
  abandon(): void {
    this.open = false;
    clearTimeout(this.#sweep);
    for (const actor of this.#all()) actor.abandon();
  }

  async terminate(reason: StopReason): Promise<void> {
    await Promise.all([...this.#keyed.values()].map((actor) => actor.terminate(reason)));
    await this.main.terminate(reason);
  }

  #all(): Actor[] {
    return [...this.#keyed.values(), this.main];
  }

  #wake(key: string): Actor {
    let actor = this.#keyed.get(key);
    if (actor) {
      this.#idle.delete(actor);
      this.#ending.delete(actor);
    } else {
      // A copy, since a string sliced from a read buffer keeps all of that alive.
      actor = new Actor(this, structuredClone(key));
      this.#keyed.set(actor.key as string, actor);
    }
    return actor;
  }

  #endIdle(): void {
    const { settings, workload } = this.parts;
    clearTimeout(this.#sweep);
    this.#sweep = undefined;
    for (const actor of this.#idle) {
      const left = actor.idleSince + settings.actors.idleTimeout - Date.now();
      if (left > 0 && this.#idle.size <= settings.actors.max) {
        this.#sweep = setTimeout(() => this.#endIdle(), left);
        return;
      }
      this.#idle.delete(actor);
      this.#ending.add(actor);
      workload.begin();
      actor.occupy(actor.terminate("idle").then(() => workload.end()));
    }
  }
}
