import type { StopReason } from "./behaviour.js";
import type { Core } from "./core.js";
import { LinkError } from "./errors.js";
import { within } from "./timing.js";

/** Drains and closes a router. Each step has its share of `stopTimeout`, so that a hung one leaves time for the rest. */
export async function shutDown(core: Core, reason: StopReason): Promise<void> {
  const { actors, workload, openIqs, requests, log } = core;
  const ports = [...core.ports.values()];
  const { stopTimeout } = core.settings;
  const start = Date.now();
  const until = (share: number): number => start + stopTimeout * share - Date.now();

  // Whatever asked to stop, a handler perhaps, first runs to its end.
  await undefined;
  for (const port of ports) port.drain();
  const drained = await within(until(0.8), workload.idle());
  if (drained) await within(Math.min(stopTimeout / 10, until(0.8)), openIqs.deferred.idle());
  else log.warn({ stopTimeout }, "work is still running at the deadline, and is given up");

  for (const port of ports) port.intake.giveUpHeld();
  actors.abandon();
  requests.fail(new LinkError("the router has stopped"));
  openIqs.close();
  await within(until(0.85), workload.idle());

  if (!(await within(until(0.92), actors.terminate(reason)))) log.warn("terminate did not return in time");
  await within(until(1), Promise.all(ports.map((port) => port.close())));
  for (const port of ports) port.destroy();
}
