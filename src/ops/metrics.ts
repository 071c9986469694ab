import { Counter, Gauge, Histogram, Registry } from "prom-client";
import type { ClawCounters, ClawStatus } from "../contract/status.js";
import type { Runtime } from "../router/router.js";

const COUNTERS: Readonly<Record<keyof ClawCounters, readonly [name: string, help: string]>> = {
  received: ["received", "Messages that have arrived."],
  sent: ["sent", "Sends that were confirmed."],
  resent: ["resent", "Sends that went again, after an error or a lost link."],
  retried: ["retried", "Runs of the handler after the first."],
  deadLettered: ["dead_lettered", "Messages that were dead-lettered."],
  dropped: ["dropped", "Messages that were given up with no dead-letter place, or dropped by a rule."],
  unmatched: ["unmatched", "Messages that no rule matched."],
  reconnects: ["reconnects", "Links after the first."],
};

const GAUGES: readonly (readonly [name: string, help: string, read: (claw: ClawStatus) => number | boolean])[] = [
  ["claw_up", "Whether the claw is consuming and can send.", ({ state }) => state === "up"],
  ["claw_paused", "Whether the claw is not read, for lack of room.", ({ paused }) => paused],
  ["claw_blocked", "Whether the other side takes no sends.", ({ blocked }) => blocked !== undefined],
  ["mailbox_messages", "Messages that wait for the behaviour.", ({ mailbox }) => mailbox],
  ["outbox_messages", "Sends that are not confirmed.", ({ outbox }) => outbox],
];

/** All but the handler's time is read from the status when it is scraped. */
export function metricsOf(router: Runtime): Registry {
  const registry = new Registry();
  const registers = [registry];
  type Sample = readonly [labels: { claw?: string }, value: number];
  const add = (
    Kind: typeof Counter | typeof Gauge,
    name: string,
    help: string,
    samples: () => readonly Sample[],
  ): void => {
    const metric: Counter | Gauge = new Kind({
      name,
      help,
      labelNames: ["claw"],
      registers,
      collect(): void {
        metric.reset();
        for (const [labels, value] of samples()) metric.inc(labels, value);
      },
    });
  };
  const byClaw = (read: (claw: ClawStatus) => number | boolean) => (): Sample[] =>
    Object.entries(router.status().claws).map(([claw, status]) => [{ claw }, Number(read(status))]);

  for (const [key, [name, help]] of Object.entries(COUNTERS)) {
    add(
      Counter,
      `snatch_${name}_total`,
      help,
      byClaw((claw) => claw[key as keyof ClawCounters]),
    );
  }
  for (const [name, help, read] of GAUGES) add(Gauge, `snatch_${name}`, help, byClaw(read));
  add(Gauge, "snatch_actors", "Actors that have a state.", () => [[{}, router.parts.actors.size]]);
  add(Gauge, "snatch_requests", "Requests that wait for their answers.", () => [[{}, router.parts.requests.size]]);
  add(Gauge, "process_resident_memory_bytes", "Resident memory.", () => [[{}, process.memoryUsage.rss()]]);
  add(Counter, "process_cpu_seconds_total", "User and system CPU time.", () => {
    const { user, system } = process.cpuUsage();
    return [[{}, (user + system) / 1e6]];
  });

  const buckets = [0.00001, 0.0001, 0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60];
  const time = new Histogram({
    name: "snatch_handler_seconds",
    help: "How long each run of the handler took.",
    buckets,
    registers,
  });
  router.parts.monitor.timeHandler = (ms) => time.observe(ms / 1000);
  return registry;
}
