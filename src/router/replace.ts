import { setTimeout as sleep } from "node:timers/promises";
import { Actors } from "./actors.js";
import type { Behaviour } from "./behaviour.js";
import type { Core } from "./core.js";
import { LinkError } from "./errors.js";

/**
 * Puts another behaviour in place while the links stay up. If its `init` throws, nothing changes.
 * Messages wait meanwhile, and it hears `connected` from each claw that is up.
 */
export async function replaceBehaviour(core: Core & { actors: Actors }, behaviour: Behaviour): Promise<void> {
  const ports = [...core.ports.values()];
  const old = core.actors;
  const fresh = new Actors(core, behaviour, old.args);
  await fresh.main.init();
  for (const { intake } of ports) intake.block();
  try {
    while (old.busy > 0) await sleep(5);
    if (core.state !== "running") {
      await fresh.terminate("stop");
      throw new LinkError("the router is not running");
    }
    core.actors = fresh;
    old.abandon();
    await old.terminate("reload");
    for (const port of ports) port.announce();
  } finally {
    for (const { intake } of ports) intake.unblock();
  }
}
