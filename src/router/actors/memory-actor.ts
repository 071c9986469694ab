import type { Sendable, SendOptions } from "../../contract/behaviour.js";
import type { Delivery } from "../inbound/delivery.js";
import type { Timer } from "../inbound/errand.js";
import type { ReturnPath } from "../inbound/origin.js";
import { Actor } from "./actor.js";
import type { Effects } from "./effects.js";

/** An actor that is not durable. Its state lives in memory, and what its turns ask for happens at once. */
export class MemoryActor extends Actor implements Effects {
  #forgetting = false;

  /** Its timers would find its state gone. */
  override get idle(): boolean {
    return super.idle && !this.host.parts.agenda.hasTimers(this.key);
  }

  send(delivery: Delivery, data: Sendable, options: SendOptions, replyTo?: ReturnPath): void {
    delivery.send(data, options, replyTo);
  }

  schedule(timer: Timer): void {
    this.host.parts.agenda.schedule(this.key, timer);
  }

  cancel(name: string): void {
    this.host.parts.agenda.cancel(this.key, name);
  }

  tell(key: string | undefined, data: unknown): void {
    this.host.parts.agenda.tell(key, data, this.key);
  }

  forget(): void {
    this.#forgetting = true;
  }

  protected prepare(_next: Delivery | undefined): Promise<unknown> | undefined {
    return undefined;
  }

  protected skips(delivery: Delivery): boolean {
    const { event } = delivery;
    if (event.type !== "timer") return false;
    const { agenda, monitor, clock } = this.host.parts;
    const timer = event.timer as Timer;
    const stands = agenda.take(this.key, timer);
    if (stands) monitor.timeLateness?.(clock.now() - timer.at);
    else delivery.finish();
    return !stands;
  }

  protected effectsFor(_delivery: Delivery): Effects {
    return this;
  }

  protected commit(delivery: Delivery, _effects: Effects, next: unknown): void {
    this.keep(next);
    if (delivery.postponedUntil) this.mailbox.postpone(delivery, delivery.postponedUntil);
    else delivery.finish();
  }

  protected keep(next: unknown): void {
    if (next !== undefined) this.state = next;
    if (!this.#forgetting) return;
    this.#forgetting = false;
    this.host.parts.agenda.cancel(this.key);
    void this.terminate("forgotten");
    this.state = undefined;
  }

  protected rollBack(_effects: Effects): void {
    this.#forgetting = false;
  }

  protected fail(delivery: Delivery, error: Error): void {
    delivery.fail(error);
  }
}
