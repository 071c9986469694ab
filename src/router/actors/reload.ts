import { setTimeout as sleep } from "node:timers/promises";
import type { Behaviour } from "../../contract/behaviour.js";
import { LinkError } from "../../contract/errors.js";
import type { Feeder } from "../outbound/letter.js";
import { ActorPool } from "./actor-pool.js";

export interface ReloadParts {
  actors: ActorPool;
  readonly ports: ReadonlyMap<string, { readonly intake: Feeder; announce(): void }>;
  isRunning(): boolean;
}

/**
 * Puts another behaviour in place while the links stay up. If its `init` throws, nothing changes.
 * Messages wait meanwhile, and it hears `connected` from each claw that is up.
 */
export async function replaceBehaviour(router: ReloadParts, behaviour: Behaviour): Promise<void> {
  const ports = [...router.ports.values()];
  const old = router.actors;
  const fresh = new ActorPool(old.parts, behaviour, old.args);
  await fresh.main.init();
  for (const { intake } of ports) intake.block();
  try {
    while (old.busy > 0) await sleep(5);
    if (!router.isRunning()) {
      await fresh.terminate("stop");
      throw new LinkError("the router is not running");
    }
    router.actors = fresh;
    old.abandon();
    await old.terminate("reload");
    for (const port of ports) port.announce();
  } finally {
    for (const { intake } of ports) intake.unblock();
  }
}
