import fc from "fast-check";
import { createRouter } from "snatch-router";
import { silent } from "../../src/support/log.js";
import { MemoryStore } from "../../src/testing/harness/memory-store.js";
import { simulatedClaw } from "./claw.js";
import { wait, withClock } from "./clock.js";

const kind = (name, fields = {}) => fc.record({ do: fc.constant(name), ...fields }, { noNullPrototype: true });
const weighted = (...pairs) => fc.oneof(...pairs.map(([weight, arbitrary]) => ({ weight, arbitrary })));
const ms = fc.constantFrom(0, 1, 7, 30, 500);
const [key, process] = [fc.constantFrom("a", "b", "c"), fc.nat(1)];
const often = (times) => fc.nat(times).map((n) => n === times);

/** What the turn for one message does. Its tell and its timer each lead to a turn of their own. */
const message = kind("message", {
  process,
  key,
  waits: fc.option(ms, { nil: undefined, freq: 2 }),
  tells: fc.option(key, { nil: undefined, freq: 2 }),
  timer: fc.option(fc.constantFrom(0, 20, 3000), { nil: undefined, freq: 2 }),
  refused: often(6),
  throws: fc.constantFrom("never", "never", "never", "once", "always", "when told"),
  twice: often(4),
});

export const durablePlans = fc.record({
  shared: fc.boolean(),
  storeTakes: fc.constantFrom(0, 1, 10),
  outbox: fc.integer({ min: 1, max: 6 }),
  confirmAfter: fc.constantFrom(undefined, 0, 15),
  steps: fc.array(
    fc.tuple(
      fc.constantFrom(0, 0, 0, 1, 4, 25, 300),
      weighted(
        [24, message],
        [4, kind("crash", { process, afterCalls: fc.nat(4) })],
        [1, kind("restart", { process })],
        [1, kind("reload", { process })],
        [3, kind("drop", { process, claw: fc.constantFrom("queue", "out"), ms })],
        [2, kind("store down", { ms })],
        [2, kind("lose answer")],
      ),
    ),
    { maxLength: 25, size: "max" },
  ),
});

/** Plays a plan against routers on one store, and returns the facts in the order in which they happened. */
export function runDurable(plan) {
  return withClock(async (clock) => {
    const facts = [];
    const note = (fact, fields) => void facts.push({ ...fields, fact, at: Date.now() });
    const store = new MemoryStore(Date, plan.shared);
    const trouble = { downUntil: 0, losesAnswer: false };
    const failedOnce = new Set();

    /** Each turn logs its name in the state, and sends the whole log. */
    function turn(name, state, ctx) {
      const [what, n] = name.split(" ");
      const step = plan.steps[n][1];
      state.log.push(name);
      const refused = step.refused && what === "message" ? ' refused="yes"' : "";
      ctx.send(`<message turn="${name}" actor="${ctx.key}" log="${state.log}"${refused}/>`, { claw: "out" });
      if (what === "told" && step.throws === "when told") throw new Error("boom");
      if (what !== "message") return;
      if (step.tells) ctx.tell(step.tells, n);
      if (step.timer !== undefined) ctx.schedule(`timer ${n}`, step.timer);
      const end = () => {
        if (step.throws === "always" || (step.throws === "once" && failedOnce.size < failedOnce.add(n).size))
          throw new Error("boom");
      };
      return step.waits === undefined ? end() : wait(step.waits).then(end);
    }
    const behaviour = () => ({
      durable: {},
      actorPer: (event) => event.packet?.xml.attrs.key,
      init: () => ({ log: [] }),
      handle: (event, state, ctx) =>
        event.packet ? turn(`message ${event.packet.xml.attrs.n}`, state, ctx) : undefined,
      told: ({ data }, state, ctx) => turn(`told ${data}`, state, ctx),
      timer: ({ name }, state, ctx) => turn(name, state, ctx),
      refused: ({ packet }, state, ctx) => turn(packet.xml.attrs.turn.replace("message", "refused"), state, ctx),
    });

    const settings = { mailbox: 3, readAhead: 3, outbox: plan.outbox, confirmAfter: plan.confirmAfter };
    const processes = (plan.shared ? [0, 1] : [0]).map((index) => ({
      claws: {
        queue: simulatedClaw(`queue${index}`, { ...settings, broker: true }, note),
        out: simulatedClaw(`out${index}`, settings, note),
      },
      life: undefined,
    }));
    const all = [];

    /** A crashed router runs on in this process, but nothing that it does reaches the store or a server. */
    function boot(owner) {
      const life = { abort: new AbortController(), crashIn: Number.POSITIVE_INFINITY, router: undefined };
      const { signal } = life.abort;
      const frozen = () => new Promise(() => {});
      life.crash = () => {
        if (signal.aborted) return;
        note("crash");
        life.abort.abort();
        for (const claw of Object.values(owner.claws)) claw.cut();
        void life.router.stop();
        setTimeout(() => owner.life === life && boot(owner), 5);
      };
      const crashPoint = () => void (life.crashIn-- === 0 && life.crash());
      const guarded =
        (name, call) =>
        async (...args) => {
          await wait(plan.storeTakes);
          crashPoint();
          if (signal.aborted) return frozen();
          if (Date.now() < trouble.downUntil) throw new Error("the store is down");
          const result = await call(...args);
          if (name === "commit") note("committed", { logs: logsIn(store) });
          await wait(plan.storeTakes);
          crashPoint();
          if (signal.aborted) return frozen();
          if (name !== "commit" || !trouble.losesAnswer) return result;
          trouble.losesAnswer = false;
          throw new Error("the answer is lost");
        };
      async function open(host) {
        const session = await store.open({ ...host, signal: AbortSignal.any([signal, host.signal]) });
        const names = ["commit", "queued", "takeDue", ...(plan.shared ? ["read", "recall"] : [])];
        return { ...session, ...Object.fromEntries(names.map((name) => [name, guarded(name, session[name])])) };
      }
      const fenced = (claw) => ({ ...claw, open: (host) => (signal.aborted ? frozen() : claw.open(host)) });
      const claws = Object.fromEntries(Object.entries(owner.claws).map(([name, claw]) => [name, fenced(claw)]));
      const limits = { retry: { attempts: 2, delay: 3 }, actors: { max: 1, idleTimeout: 40 }, stopTimeout: 1000 };
      life.router = createRouter({
        behaviour: behaviour(),
        claws,
        log: silent,
        store: { type: "simulated", shared: plan.shared, open },
        ...limits,
      });
      life.router.start().catch(() => {});
      owner.life = life;
      all.push(life);
    }

    for (const owner of processes) boot(owner);
    await clock.advance(0);
    for (const [n, [after, step]] of plan.steps.entries()) {
      if (after > 0) await clock.advance(after);
      const owner = processes[(step.process ?? 0) % processes.length];
      const { life, claws } = owner;
      if (step.do === "message") {
        const text = `<message n="${n}" key="${step.key}"/>`;
        claws.queue.push({ n, text, identity: `m${n}` });
        if (step.twice) processes.at(-1).claws.queue.push({ n, text, identity: `m${n}` });
      } else if (step.do === "crash") {
        life.crashIn = step.afterCalls - 1;
        if (step.afterCalls === 0) life.crash();
      } else if (step.do === "restart")
        void life.router.stop().then(() => owner.life === life && !life.abort.signal.aborted && boot(owner));
      else if (step.do === "reload") life.router.replaceBehaviour(behaviour()).catch(() => {});
      else if (step.do === "drop") claws[step.claw].strike(step);
      else if (step.do === "store down") trouble.downUntil = Date.now() + step.ms;
      else trouble.losesAnswer = true;
    }
    // Long enough for the lease of a timer that a crashed router had taken, twice over.
    await clock.advance(40_000);
    const entries = [...store.entries.values()].map(({ queue, value }) => ({ queue, value }));
    note("quiet", {
      logs: logsIn(store),
      entries,
      waiting: processes.reduce((sum, { claws }) => sum + claws.queue.waiting(), 0),
    });
    for (const life of all) void Object.assign(life, { crashIn: -1 }).router.stop();
    await clock.advance(3000);
    note("end", { timers: clock.pending() });
    return facts;
  });
}

function logsIn({ records }) {
  return Object.fromEntries(
    [...records].map(([key, { value }]) => [key.replace("actor:", ""), JSON.parse(value).state.log]),
  );
}
