import { createRouter, PermanentError, StanzaError } from "snatch-router";
import { silent } from "../../src/support/log.js";
import { simulatedClaw } from "./claw.js";
import { wait, withClock } from "./clock.js";
import { CLAWS, TIMEOUTS } from "./plan.js";

const THROWN = {
  error: () => new Error("boom"),
  permanent: () => new PermanentError("no"),
  stanza: () => new StanzaError("forbidden"),
  odd: () => Object.create(null),
};

function textOf({ stanza, sender, id }, n) {
  const attrs = `from="u${sender}@t/${n}" to="desk.t" n="${n}"`;
  if (stanza === "iq") return `<iq type="get" id="${id}" ${attrs}/>`;
  return stanza === "garbage" ? "<message>" : `<message type="${stanza}" ${attrs}/>`;
}

/** Plays a plan against the real router, and returns the facts in the order in which they happened. */
export function run(plan) {
  return withClock(async (clock) => {
    const facts = [];
    const note = (fact, fields) => void facts.push({ ...fields, fact, at: Date.now() });
    const runsOf = new Map();
    let serial = 0;

    /** The other side answers requests and forwarded iqs, with nothing but the id. */
    const consumer =
      (name) =>
      ({ name: kind, attrs: { type, id, n, ignored } }) => {
        if (kind !== "iq" || type !== "get" || ignored) return;
        const forward = plan.steps[n]?.[1].script.find((action) => action.do === "forward" && action.claw === name);
        const answer = { text: `<iq type="result" id="${id}" for="${n}"/>` };
        for (let count = 0; count < (forward?.answers ?? 1); count++)
          setTimeout(() => claws[name].push({ ...answer }), forward?.after ?? 2);
      };
    const claws = Object.fromEntries(
      CLAWS.map((name) => [name, simulatedClaw(name, plan.claws[name], note, consumer(name))]),
    );

    function act(action, { packet, via }, ctx, run) {
      const { n, type } = packet.xml.attrs;
      const { claw, refused } = action;
      const made = (claw, how) => {
        const id = `s${++serial}`;
        note("made", { id, run, claw, how });
        return `<message id="${id}" for="${n}"${refused ? ' refused="yes"' : ""}/>`;
      };
      const reply = () => ctx.reply(type === "get" ? `<iq type="result" for="${n}"/>` : made(via.claw, "reply"));
      const runs = runsOf.get(n);
      switch (action.do) {
        case "send":
          return ctx.send(made(claw, "send"), { claw });
        case "reply":
          return reply();
        case "forward":
          return type === "get" ? ctx.send(packet, { claw }) : undefined;
        case "defer":
          return void (type === "get" && [ctx.defer(), setTimeout(reply, action.after)]);
        case "request":
          return ctx.request(`<iq type="get" id="r${++serial}"${action.ignored ? ' ignored="yes"' : ""}/>`, { claw });
        case "deliver":
          return ctx
            .deliver(made(claw, action.caught ? "caught" : "deliver"), { claw })
            .catch((error) => action.caught || Promise.reject(error));
        case "wait":
          return wait(action.ms);
        case "postpone":
          return void (runs === 1 && [note("postponed", { run }), ctx.handling.postpone(wait(action.ms))]);
        case "hang":
          return new Promise(() => {});
        case "stop":
          note("stop");
          return router.stop();
        default:
          if (runs <= action.times) throw THROWN[action.what]();
      }
    }

    /** Synchronous for as long as the script is. */
    function handle(event, state, ctx) {
      if (event.type !== "received") return;
      const { n } = event.packet.xml.attrs;
      const run = ++serial;
      const script = [...(plan.steps[n]?.[1].script ?? [])];
      runsOf.set(n, (runsOf.get(n) ?? 0) + 1);
      note("began", { run, delivery: event.via.headers.delivery, ...state });
      if (event.forAsker) ctx.send(event.packet);
      const threw = (error) => {
        note("ended", { run, error: error?.name ?? "odd", reason: error?.message });
        throw error;
      };
      const proceed = () => {
        while (script.length > 0) {
          const result = act(script.shift(), event, ctx, run);
          if (result) return result.then(proceed);
        }
        note("ended", { run });
        return { ...state, count: state.count + 1 };
      };
      try {
        const result = proceed();
        return result.catch ? result.catch(threw) : result;
      } catch (error) {
        return threw(error);
      }
    }

    const behaviour = () => ({
      actorPer: plan.keyed ? (event) => event.via?.jid?.split("/")[0] : undefined,
      async init(_args, { key }) {
        if (key && plan.initTakes) await wait(plan.initTakes);
        const actor = ++serial;
        note("init", { actor });
        return { actor, count: 0 };
      },
      handle,
      terminate: (_reason, { actor }) => note("terminate", { actor }),
    });
    const limits = { retry: { attempts: plan.attempts, delay: 4 }, actors: { max: 1, idleTimeout: 40 } };
    const router = createRouter({ behaviour: behaviour(), claws, log: silent, ...TIMEOUTS, ...limits });
    void router.stopped.then(() => note("stopped"));
    const stop = () => [note("stop"), void router.stop()];

    await router.ready();
    for (const [n, [after, step]] of plan.steps.entries()) {
      if (after > 0) await clock.advance(after);
      if (step.do === "message") claws[step.claw].push({ n, text: textOf(step, n) });
      else if (step.do === "reload") router.replaceBehaviour(behaviour()).catch(() => {});
      else if (step.do === "stop") stop();
      else {
        note(step.do, { claw: step.claw });
        claws[step.claw].strike(step);
      }
      note("status", router.status());
    }
    await clock.advance(60_000);
    note("quiet", {
      ...router.status(),
      waiting: Object.fromEntries(CLAWS.map((name) => [name, claws[name].waiting()])),
    });
    stop();
    // The scripts' own waits end within this time too.
    await clock.advance(3000);
    note("end", { timers: clock.pending() });
    return facts;
  });
}
