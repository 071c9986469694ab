import type { Behaviour } from "../../contract/behaviour.js";
import { LinkError } from "../../contract/errors.js";
import { within } from "../../support/timing.js";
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
  const fresh = new ActorPool(router.actors.parts, behaviour, router.actors.args);
  await fresh.main.init();
  for (const { intake } of ports) intake.block();
  try {
    while (router.actors.working.busy) await router.actors.working.idle();
    const old = router.actors;
    if (!router.isRunning()) {
      await fresh.terminate("stop");
      throw new LinkError("the router is not running");
    }
    router.actors = fresh;
    const setAside = old.abandon();
    await within(old.parts.settings.handlerTimeout, old.terminate("reload"));
    for (const port of ports) port.announce();
    for (const delivery of setAside) router.actors.post(delivery);
  } finally {
    for (const { intake } of ports) intake.unblock();
  }
}
