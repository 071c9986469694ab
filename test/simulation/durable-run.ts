import fc from "fast-check";
import { Runtime } from "../../src/router/router.js";
import { systemClock } from "../../src/support/clock.js";
import { silent } from "../../src/support/log.js";
import { MemoryStore } from "../../src/testing/harness/memory-store.js";
import { simulatedClaw } from "./claw.js";
import { wait, withClock } from "./clock.js";
import { JOB_ATTEMPTS, workOf } from "./durable-model.js";

const kind = (name, fields = {}) => fc.record({ do: fc.constant(name), ...fields }, { noNullPrototype: true });
const weighted = (...pairs) => fc.oneof(...pairs.map(([weight, arbitrary]) => ({ weight, arbitrary })));
const ms = fc.constantFrom(0, 1, 7, 30, 500);
const [key, process] = [fc.constantFrom("a", "b", "c"), fc.nat(5)];
const often = (times) => fc.nat(times).map((n) => n === times);

const sometimes = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });

/** A job with the id "shared" replaces the actor's last job with that id. */
const job = fc.record({ takes: fc.constantFrom(0, 10, 1500), fails: fc.constantFrom(0, 0, 1, 9), sharedId: often(2) });

/** What the turn for one message does. Its tell, its timers and its job each lead to a turn of their own. */
const message = kind("message", {
  process,
  key,
  // A chat server keeps what is not acknowledged, but the router cannot count on that, as it can with a broker.
  source: fc.constantFrom("queue", "queue", "chat"),
  // The longest wait outlasts a stop.
  waits: sometimes(weighted([12, ms], [1, fc.constant(1200)])),
  tells: sometimes(key),
  timer: sometimes(fc.constantFrom(0, 20, 3000)),
  timers: fc.constantFrom(1, 1, 3),
  job: sometimes(job),
  refused: often(6),
  throws: fc.constantFrom("never", "never", "never", "once", "always", "when told", "later once"),
  twice: often(4),
});

const plansWith = (fields, ...faults) =>
  fc.record({
    ...fields,
    /** Whether failed events are retried from the store, or in place. */
    storedRetries: fc.boolean(),
    /** A calm run has no faults, so that nothing may be late. */
    calm: often(3),
    storeTakes: fc.constantFrom(0, 1, 10),
    outbox: fc.integer({ min: 1, max: 6 }),
    confirmAfter: fc.constantFrom(undefined, 0, 15),
    steps: fc.array(
      fc.tuple(
        fc.constantFrom(0, 0, 0, 1, 4, 25, 300),
        weighted(
          [24, message],
          [4, kind("crash", { process, afterCalls: fc.nat(4) })],
          [2, kind("restart", { process })],
          [1, kind("reload", { process })],
          [3, kind("drop", { process, claw: fc.constantFrom("queue", "chat", "out"), ms })],
          [2, kind("store down", { ms })],
          [2, kind("lose answer")],
          ...faults,
        ),
      ),
      { maxLength: 25, size: "max" },
    ),
  });

const GONE_AFTER = 1500;

export const durablePlans = plansWith({ shared: fc.boolean() });

/** Three processes that own actors. A frozen process's calls to the store wait, and a partitioned one's fail. */
export const clusterPlans = plansWith(
  {
    shared: fc.constant(true),
    cluster: fc.constant(true),
    /** Seeds the processes' names, and so the placement of the actors. */
    seed: fc.integer({ min: 1, max: 2 ** 30 }),
    /** How far each process's clock is ahead. */
    skews: fc.array(fc.constantFrom(0, 0, -900, 2500), { minLength: 3, maxLength: 3 }),
  },
  [3, kind("freeze", { process, ms: fc.constantFrom(400, 2 * GONE_AFTER) })],
  [3, kind("partition", { process, ms: fc.constantFrom(400, 2 * GONE_AFTER) })],
  [2, kind("drop", { process, claw: fc.constant("out"), ms: fc.constant(4000) })],
  [3, kind("wait", { ms: fc.constantFrom(GONE_AFTER, 2300) })],
);

const skewed = (by) => ({ now: () => Date.now() + by, at: (time, callback) => systemClock.at(time - by, callback) });

/** Plays a plan against routers on one store, and returns the facts in the order in which they happened. */
export function runDurable(plan) {
  return withClock(async (clock) => {
    const facts = [];
    const note = (fact, fields) => void facts.push({ ...fields, fact, at: Date.now() });
    const store = new MemoryStore(Date, plan.shared, plan.cluster && GONE_AFTER);
    const trouble = { downUntil: 0, losesAnswer: false };
    const failedOnce = new Set();

    /** Each turn logs its name in the state, and sends the whole log. */
    function turn(name, state, ctx, due = undefined) {
      const [what, n] = name.split(" ");
      const step = plan.steps[n][1];
      const isFirst = () => failedOnce.size < failedOnce.add(name).size;
      if (due !== undefined) note("due", { turn: name, late: Date.now() - due });
      note("ran", { turn: name });
      state.log.push(name);
      const refused = step.refused && what === "message" ? ' refused="yes"' : "";
      ctx.send(`<message turn="${name}" actor="${ctx.key}" log="${state.log}"${refused}/>`, { claw: "out" });
      if (what === "told" && step.throws === "when told") throw new Error("boom");
      if (what !== "message" && step.throws === "later once" && isFirst()) throw new Error("boom");
      if (what !== "message") return;
      if (step.tells) ctx.tell(step.tells, { n, due: Date.now() });
      for (let each = 0; each < step.timers && step.timer !== undefined; each++)
        ctx.schedule(`timer${each} ${n}`, step.timer, Date.now() + step.timer);
      if (step.job) ctx.startJob("work", { n, due: Date.now() }, { id: step.job.sharedId ? "shared" : n });
      // A chat message gets a second attempt only from the store.
      const mayFailOnce = step.source === "queue" || plan.storedRetries;
      const end = () => {
        if (step.throws === "always" || (step.throws === "once" && mayFailOnce && isFirst())) throw new Error("boom");
      };
      return step.waits === undefined ? end() : wait(step.waits).then(end);
    }
    const behaviour = (isDead) => ({
      durable: plan.storedRetries ? { retry: { attempts: 3, delay: 20 } } : {},
      actorPer: (event) => event.packet?.xml.attrs.key,
      init: () => ({ log: [] }),
      jobs: {
        work: {
          ...{ attempts: JOB_ATTEMPTS, delay: 15, concurrency: 4 },
          async run({ n, due }, { attempt }) {
            const { takes, fails } = plan.steps[n][1].job;
            if (!isDead()) note("job ran", { n, attempt });
            if (attempt === 1) note("due", { turn: `job ${n}`, late: Date.now() - due });
            await wait(takes);
            if (attempt <= fails) throw new Error("busy");
            return "done";
          },
        },
      },
      handle: (event, state, ctx) =>
        event.packet ? turn(`message ${event.packet.xml.attrs.n}`, state, ctx) : undefined,
      told: ({ data }, state, ctx) => turn(`told ${data.n}`, state, ctx, data.due),
      timer: ({ name, data }, state, ctx) => turn(name, state, ctx, data),
      finished: ({ input, result, error }, state, ctx) => turn(`${result ?? error.message} ${input.n}`, state, ctx),
      refused: ({ packet }, state, ctx) => turn(packet.xml.attrs.turn.replace("message", "refused"), state, ctx),
    });

    const settings = { mailbox: 3, readAhead: 3, outbox: plan.outbox, confirmAfter: plan.confirmAfter };
    const processes = [0, 1, 2].slice(0, plan.cluster ? 3 : plan.shared ? 2 : 1).map((index) => ({
      until: { freeze: 0, partition: 0 },
      clock: skewed(plan.skews?.[index] ?? 0),
      claws: {
        queue: simulatedClaw(`queue${index}`, { ...settings, broker: true }, note),
        chat: simulatedClaw(`chat${index}`, { ...settings, broker: false, resumes: true, readAhead: 100 }, note),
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
        if (signal.aborted || owner.life !== life) return;
        note("crash");
        life.abort.abort();
        for (const claw of Object.values(owner.claws)) claw.cut();
        void life.router.stop();
        setTimeout(() => owner.life === life && boot(owner), 5);
      };
      const crashPoint = () => void (life.crashIn-- === 0 && life.crash());
      const thawed = () => Date.now() < owner.until.freeze && wait(owner.until.freeze - Date.now());
      const guarded =
        (name, call) =>
        async (...args) => {
          await wait(plan.storeTakes);
          await thawed();
          crashPoint();
          if (signal.aborted) return frozen();
          if (Date.now() < Math.max(trouble.downUntil, owner.until.partition)) throw new Error("the store is down");
          const result = await call(...args);
          if (name === "commit") note("committed", { logs: logsIn(store), inbox: inboxOf(store) });
          await wait(plan.storeTakes);
          await thawed();
          crashPoint();
          if (signal.aborted) return frozen();
          if (!["commit", "sync"].includes(name) || !trouble.losesAnswer) return result;
          trouble.losesAnswer = false;
          throw new Error("the answer is lost");
        };
      async function open(host) {
        // The store notices a crashed member only by its silence.
        const end = new AbortController();
        const endSession = () => (plan.cluster && signal.aborted) || end.abort();
        for (const each of [signal, host.signal]) each.addEventListener("abort", endSession);
        const session = await store.open({ ...host, signal: end.signal });
        const join = async (member) => {
          const { sync, read } = await session.join(member);
          return { goneAfter: GONE_AFTER, sync: guarded("sync", sync), read: guarded("read", read) };
        };
        const names = ["commit", "queued", "takeDue", ...(plan.shared ? ["read", "recall"] : [])];
        const calls = Object.fromEntries(names.map((name) => [name, guarded(name, session[name])]));
        const close = async () => signal.aborted || session.close();
        return { ...session, ...calls, close, ...(plan.cluster && { join }) };
      }
      const fenced = (claw) => ({ ...claw, open: (host) => (signal.aborted ? frozen() : claw.open(host)) });
      const claws = Object.fromEntries(Object.entries(owner.claws).map(([name, claw]) => [name, fenced(claw)]));
      const limits = { retry: { attempts: 2, delay: 3 }, actors: { max: 1, idleTimeout: 40 }, stopTimeout: 1000 };
      life.router = new Runtime(
        {
          behaviour: behaviour(() => signal.aborted),
          claws,
          log: silent,
          store: { type: "simulated", shared: plan.shared, open },
          ...limits,
        },
        owner.clock,
      );
      life.router.start().catch(() => {});
      owner.life = life;
      all.push(life);
    }

    for (const owner of processes) boot(owner);
    // In a calm run of a cluster, the shards have found their owners before the first message.
    await clock.advance(plan.cluster && plan.calm ? 2000 : 0);
    for (const [n, [after, step]] of plan.steps.entries()) {
      if (after > 0) await clock.advance(after);
      const owner = processes[(step.process ?? 0) % processes.length];
      const { life, claws } = owner;
      if (step.do === "message") {
        // Two senders use each origin-id, and must not hide each other's messages.
        const id = `<origin-id xmlns="urn:xmpp:sid:0" id="${n >> 1}"/>`;
        const text = `<message n="${n}" key="${step.key}" from="user${n % 2}@chat.test">${id}</message>`;
        const sent = { n, text, identity: step.source === "queue" ? `m${n}` : undefined };
        claws[step.source].push(sent);
        if (step.twice) processes.at(-1).claws[step.source].push({ ...sent });
      } else if (plan.calm) continue;
      else if (step.do === "crash") {
        life.crashIn = step.afterCalls - 1;
        if (step.afterCalls === 0) life.crash();
      } else if (step.do === "restart")
        void life.router.stop().then(() => owner.life === life && !life.abort.signal.aborted && boot(owner));
      else if (step.do === "reload")
        life.router.replaceBehaviour(behaviour(() => life.abort.signal.aborted)).catch(() => {});
      else if (step.do === "drop") claws[step.claw].strike(step);
      else if (step.do in owner.until) owner.until[step.do] = Date.now() + step.ms;
      else if (step.do === "wait") await clock.advance(step.ms);
      else if (step.do === "store down") trouble.downUntil = Date.now() + step.ms;
      else trouble.losesAnswer = true;
    }
    // Long enough for the lease of a timer that a crashed router had taken, twice over.
    await clock.advance((plan.calm && plan.cluster ? 10_000 : 40_000) + 4 * workOf(plan));
    const entries = [...store.entries.values()].map(({ queue, value }) => ({ queue, value }));
    note("quiet", {
      logs: logsIn(store),
      entries,
      records: [...store.records.values()].map(({ value }) => JSON.parse(value)),
      waiting: processes.reduce((sum, { claws }) => sum + claws.queue.waiting() + claws.chat.waiting(), 0),
    });
    for (const life of all) void Object.assign(life, { crashIn: -1 }).router.stop();
    await clock.advance(3000);
    note("end", { timers: clock.pending() });
    return facts;
  }, plan.seed);
}

function logsIn({ records }) {
  return Object.fromEntries(
    [...records].map(([key, { value }]) => [key.replace("actor:", ""), JSON.parse(value).state?.log ?? []]),
  );
}

function inboxOf({ entries }) {
  const inbox = [...entries.values()].filter(({ queue }) => queue === "inbox");
  return inbox.map(({ value }) => Number(/ n="(\d+)"/.exec(JSON.parse(value).payload)[1]));
}
