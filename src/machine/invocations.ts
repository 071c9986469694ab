import { randomUUID } from "node:crypto";
import { type AnyActorRef, createActor } from "xstate";
import type { Context } from "../contract/behaviour.js";
import { messageOf } from "../support/thrown.js";

/** How often a machine checks that what it has invoked still runs in this process. */
const CHECK_EVERY = 10_000;

/** How an invoked actor has ended, as it is told to its machine. */
interface Outcome {
  readonly type: "snatch.outcome";
  readonly id: string;
  readonly token: string;
  readonly event: object;
}

export function isOutcome(data: unknown): data is Outcome {
  return (data as Partial<Outcome> | null | undefined)?.type === "snatch.outcome";
}

/**
 * Runs what machines invoke, outside their turns. A durable timer starts each after the commit, and starts it
 * again whenever it finds that it does not run, as after a crash.
 */
export class Invocations {
  /** By token. */
  readonly #running = new Map<string, AnyActorRef>();

  begin(ctx: Context, id: string, invoked: Record<string, string>): void {
    invoked[id] = randomUUID();
    ctx.schedule(`invoke:${id}`, 0, id);
  }

  end(ctx: Context, id: string, invoked: Record<string, string>): void {
    this.#running.get(invoked[id] ?? "")?.stop();
    this.#running.delete(invoked[id] ?? "");
    delete invoked[id];
    ctx.cancel(`invoke:${id}`);
  }

  keepRunning(ctx: Context, id: string, token: string, child: () => AnyActorRef | undefined): void {
    ctx.schedule(`invoke:${id}`, CHECK_EVERY, id);
    const stored = this.#running.has(token) ? undefined : (child() as ReturnType<typeof createActor> | undefined);
    if (!stored) return;
    const actor = createActor(stored.logic, { snapshot: stored.getPersistedSnapshot() });
    const report = (event: object): void => {
      this.#running.delete(token);
      try {
        ctx.tell(ctx.key, { type: "snatch.outcome", id, token, event } satisfies Outcome);
      } catch (error) {
        fail(error);
      }
    };
    const fail = (error: unknown): void =>
      report({ type: `xstate.error.actor.${id}`, actorId: id, error: { message: messageOf(error) } });
    const complete = (): void => {
      const { status, output } = actor.getSnapshot();
      if (status === "done") report({ type: `xstate.done.actor.${id}`, actorId: id, output });
    };
    this.#running.set(token, actor);
    actor.subscribe({ error: fail, complete });
    actor.start();
  }

  stopAll(): void {
    for (const actor of this.#running.values()) actor.stop();
    this.#running.clear();
  }
}
