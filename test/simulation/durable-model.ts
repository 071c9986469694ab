// The properties of docs/durable.md, as checks on the facts of one run. It imports nothing from the router.

/** The turns that a plan must lead to, each as its actor and its name. */
function turnsOf(plan) {
  return plan.steps.flatMap(([, step], n) => {
    if (step.do !== "message" || step.throws === "always") return [];
    const own = ["message", step.timer !== undefined && "timer", step.refused && "refused"].filter(Boolean);
    const told = step.tells && step.throws !== "when told" ? [`${step.tells}: told ${n}`] : [];
    return [...own.map((what) => `${step.key}: ${what} ${n}`), ...told];
  });
}

const namesIn = (logs) => Object.entries(logs).flatMap(([actor, log]) => log.map((name) => `${actor}: ${name}`));
const same = (a, b) => `${a.toSorted()}` === `${b.toSorted()}`;

/** Returns each break of a property, in words. */
export function* durableBreaksOf(plan, facts) {
  const quiet = facts.find(({ fact }) => fact === "quiet");
  const [expected, taken] = [turnsOf(plan), namesIn(quiet.logs)];
  if (!same(taken, expected)) yield `each turn counts once: expected ${expected}, and the store has ${taken}`;
  if (quiet.waiting > 0) yield "a message is still with its source";

  let logs = {};
  const received = new Map();
  const ids = new Map();
  const lengths = new Map();
  for (const fact of facts) {
    if (fact.fact === "committed") logs = fact.logs;
    if (fact.fact === "received") received.set(fact.delivery, fact.n);
    if (fact.fact === "settled" && fact.how !== "abandon") {
      const n = received.get(fact.delivery);
      const { key, throws } = plan.steps[n][1];
      if (fact.how === "ack" && !logs[key]?.includes(`message ${n}`)) yield `${n} was acknowledged before its commit`;
      if (fact.how === "dead" && throws !== "always") yield `${n} was dead-lettered: ${fact.reason}`;
    }
    if (fact.fact !== "written" && fact.fact !== "refused") continue;
    const log = fact.log.split(",");
    if (`${logs[fact.actor]?.slice(0, log.length)}` !== fact.log)
      yield `${fact.turn} was sent before its commit, or from another state`;
    const id = fact.headers["snatch-message-id"];
    if ((ids.get(fact.turn) ?? id) !== id) yield `${fact.turn} went again with another id`;
    // Sends keep their order within one process.
    if (!plan.shared && !ids.has(fact.turn) && log.length < lengths.get(fact.actor)) yield `${fact.turn} was overtaken`;
    ids.set(fact.turn, id);
    lengths.set(fact.actor, Math.max(log.length, lengths.get(fact.actor) ?? 0));
  }

  const ended = facts
    .filter(({ fact }) => fact === "confirmed" || fact === "refused")
    .map(({ actor, turn }) => `${actor}: ${turn}`);
  if (!same([...new Set(ended)], taken)) yield `the store owes each send: only ${ended} have gone`;
  const owed = quiet.entries.filter(({ queue }) => queue !== "dead");
  if (owed.length > 0) yield `the store still has ${JSON.stringify(owed)}`;
  const failing = plan.steps.filter(([, step]) => step.do === "message" && step.throws !== "always");
  const dead = failing.reduce(
    (sum, [, { refused, tells, throws }]) => sum + refused + Boolean(tells && throws === "when told"),
    0,
  );
  if (quiet.entries.length - owed.length !== dead)
    yield `there are not ${dead} dead letters: ${JSON.stringify(quiet.entries)}`;
  if (facts.at(-1).timers > 0) yield "a timer is left";
}
