// The seven rules of docs/guarantees.md, as checks on the facts of one run. It imports nothing from the router.
import { CLAWS, TIMEOUTS } from "./plan.js";

/** Arranges the facts by message, run and send. */
function read(plan, facts) {
  for (const [index, fact] of facts.entries()) fact.index = index;
  const all = (name, test = (_fact) => true) => facts.filter((fact) => fact.fact === name && test(fact));
  const first = (name, test) => all(name, test)[0];
  const sends = all("made").map((made) => {
    const own = (fact) => fact.id === made.id;
    return {
      ...made,
      written: all("written", own),
      confirmed: first("confirmed", own),
      refused: first("refused", own),
    };
  });
  const runs = all("began").map((began) => {
    const own = (fact) => fact.run === began.run;
    const ended = first("ended", own);
    const took = (ended?.at ?? Number.POSITIVE_INFINITY) - began.at;
    // A slow `init` counts towards the first run's time.
    const surelyInTime = took < TIMEOUTS.handlerTimeout - plan.initTakes;
    const succeeded = ended && !ended.error && took <= TIMEOUTS.handlerTimeout;
    return {
      ...began,
      ended,
      took,
      surelyInTime,
      succeeded,
      sends: sends.filter(own),
      postponed: first("postponed", own),
    };
  });
  const deliveries = all("received").map((received) => {
    const own = (fact) => fact.delivery === received.delivery;
    const step = plan.steps[received.n]?.[1];
    return {
      ...received,
      step,
      broker: plan.claws[received.claw].broker,
      settled: all("settled", own),
      runs: runs.filter(own),
    };
  });
  const quiet = first("quiet");
  const failed = all("fail").map(({ claw }) => claw);
  const stoppedEarly = first("stop").index < quiet.index;
  const errorsFor = ({ n, step }) =>
    all("written", (fact) => fact.type === "error" && fact.to === `u${step.sender}@t/${n}` && !fact.again);
  return { plan, all, first, sends, runs, deliveries, quiet, failed, stoppedEarly, errorsFor };
}

const before = (fact, other) => fact !== undefined && fact.index < other.index;

const RULES = {
  *"1. acknowledge last"({ deliveries, errorsFor, failed, stoppedEarly }) {
    for (const delivery of deliveries) {
      const { settled, runs, broker, step, claw } = delivery;
      if (settled.length !== 1) yield `${delivery.delivery} was settled ${settled.length} times`;
      if (settled[0]?.how !== "ack" || !step) continue;
      const last = runs.at(-1);
      const owed = (last?.sends ?? []).filter(
        ({ how }) => how !== "caught" && !(how === "reply" && step.stanza === "error"),
      );
      const done =
        last?.succeeded &&
        before(last.ended, settled[0]) &&
        owed.every(({ confirmed }) => before(confirmed, settled[0]));
      const cannotBeTold = ["error", "garbage"].includes(step.stanza) || failed.includes(claw) || stoppedEarly;
      // An iq that has had its answer gets no error besides.
      const told = errorsFor(delivery).length > 0 || step.stanza === "iq";
      if (!done && (broker || !(told || cannotBeTold)))
        yield `${delivery.delivery} was acknowledged before it was done`;
    }
  },

  *"2. sends wait"({ all, sends, runs, deliveries, failed, stoppedEarly }) {
    for (const claw of CLAWS) {
      const order = all("written", (fact) => fact.claw === claw && !fact.again && /^s\d/.test(fact.id)).map(({ id }) =>
        Number(id.slice(1)),
      );
      if (order.some((serial, index) => serial <= order[index - 1])) yield `${claw} wrote in the order ${order}`;
    }
    for (const send of sends) {
      if (new Set(send.written.map(({ text }) => text)).size > 1) yield `${send.id} changed when it went again`;
      const run = runs.find(({ run }) => run === send.run);
      const { step, broker, claw } = deliveries.find(({ delivery }) => delivery === run.delivery);
      const sourceLost =
        broker && all("link ended", (fact) => fact.claw === claw && fact.at < run.at + 50_000).length > 0;
      const excused =
        stoppedEarly ||
        sourceLost ||
        failed.includes(send.claw) ||
        !run.surelyInTime ||
        (send.how === "reply" && step.stanza === "error");
      if (!excused && !send.confirmed && !send.refused) yield `${send.id} was lost`;
    }
  },

  *"3. every queue is bounded, and a dead claw stalls no others"({
    plan,
    all,
    quiet,
    deliveries,
    failed,
    stoppedEarly,
  }) {
    const room = (claw) => plan.claws[claw].mailbox + 2 * plan.claws[claw].readAhead;
    const postponed = all("postponed").length;
    for (const { claws } of all("status")) {
      for (const claw of CLAWS)
        if (claws[claw].mailbox > room(claw) + postponed) yield `${claw} holds ${claws[claw].mailbox}`;
    }
    if (stoppedEarly) return;
    for (const claw of CLAWS) {
      const own = deliveries.filter((delivery) => delivery.claw === claw);
      const needs = [claw, ...own.flatMap(({ step }) => step?.script.map((action) => action.claw) ?? CLAWS)];
      if (needs.some((name) => failed.includes(name))) continue;
      const { mailbox, outbox, paused } = quiet.claws[claw];
      const unsettled = own.filter(({ settled }) => !before(settled[0], quiet)).length;
      if (mailbox + outbox + unsettled + quiet.waiting[claw] > 0 || paused) yield `${claw} is stalled`;
    }
  },

  *"4. a handler that throws stops nothing"({ plan, runs, deliveries }) {
    for (const [index, run] of runs.entries()) {
      const earlier = runs.slice(0, index).filter(({ actor }) => actor === run.actor);
      const overlapped = earlier.find(
        (other) => !before(other.ended, run) && run.at - other.at < 2 * TIMEOUTS.handlerTimeout - plan.initTakes,
      );
      if (overlapped) yield `the runs ${overlapped.run} and ${run.run} overlap`;
      const most = earlier.filter(({ succeeded }) => succeeded).length;
      const least = earlier.filter(({ succeeded, surelyInTime }) => succeeded && surelyInTime).length;
      if (run.count < least || run.count > most) yield `run ${run.run} saw the count ${run.count}`;
      const late = run.sends.find(({ at, written }) => at > run.at + TIMEOUTS.handlerTimeout && written.length > 0);
      if (late) yield `${late.id} was sent by a handler that had timed out`;
    }
    for (const [index, delivery] of deliveries.entries()) {
      const { runs, step, claw, broker } = delivery;
      if (runs.filter(({ postponed }) => !postponed).length > 1 && !broker)
        yield `${delivery.delivery} was tried again`;
      const sameActor = (other) =>
        other.claw === claw && other.step && (!plan.keyed || other.step.sender === step?.sender);
      const overtaken = deliveries
        .slice(0, index)
        .find(
          (other) =>
            step &&
            sameActor(other) &&
            !other.runs.some(({ postponed }) => postponed) &&
            other.runs.length > 0 &&
            before(runs[0], other.runs.at(-1)),
        );
      if (overtaken) yield `${delivery.delivery} overtook ${overtaken.delivery}`;
    }
  },

  *"5. every iq gets one answer, and errors get none"({ plan, all, deliveries, failed, stoppedEarly }) {
    for (const [n, [, step]] of plan.steps.entries()) {
      if (step.do !== "message") continue;
      const own = deliveries.filter((delivery) => delivery.n === n);
      const answers = all("written", (fact) => !fact.again && fact.to === `u${step.sender}@t/${n}`);
      if (step.stanza === "error" && answers.length > 0) yield `the error ${n} was answered`;
      if (step.stanza !== "iq") continue;
      const wrong = answers.find(
        (fact) => fact.claw !== step.claw || fact.id !== `${step.id}` || (fact.for ?? `${n}`) !== `${n}`,
      );
      if (wrong) yield `the iq ${n} got ${wrong.text} through ${wrong.claw}`;
      if (answers.length > own.length) yield `the iq ${n} got ${answers.length} answers`;
      const taken = own.length === 1 && own[0].settled[0]?.how !== "abandon";
      if (answers.length === 0 && taken && !failed.includes(step.claw) && !stoppedEarly)
        yield `the iq ${n} got no answer`;
    }
  },

  *"6. stopping drains"({ all, first }) {
    const stopped = first("stopped");
    if (!(stopped?.at - first("stop").at <= TIMEOUTS.stopTimeout)) yield "the stop took too long";
    if (first("end").timers > 0) yield "a timer is left";
    for (const name of ["written", "began"])
      if (first(name, (fact) => before(stopped, fact))) yield `something ${name} after the stop`;
    for (const { actor } of all("init")) {
      const ends = all("terminate", (fact) => fact.actor === actor);
      if (ends.length !== 1) yield `actor ${actor} was terminated ${ends.length} times`;
      if (ends[0] && first("began", (fact) => fact.actor === actor && before(ends[0], fact)))
        yield `actor ${actor} ran after its end`;
    }
  },

  *"7. only a message's own fault makes a dead letter"({ plan, deliveries }) {
    for (const { delivery, settled, runs, step } of deliveries) {
      if (settled[0]?.how !== "dead" || step?.stanza === "garbage") continue;
      const { reason } = settled[0];
      if (/has failed: wrong secret|has stopped/.test(reason)) yield `${delivery} was dead-lettered as: ${reason}`;
      const failures = runs.filter(({ succeeded, surelyInTime }) => !succeeded || !surelyInTime);
      const hopeless = ({ ended, took }) =>
        ["PermanentError", "StanzaError"].includes(ended?.error) ||
        took >= 2 * TIMEOUTS.handlerTimeout - plan.initTakes;
      const refused = runs.some(({ sends }) => sends.some((send) => send.refused && send.how !== "caught"));
      const slowInit = plan.keyed && plan.initTakes >= TIMEOUTS.handlerTimeout;
      if (!refused && !slowInit && !failures.some(hopeless) && failures.length < plan.attempts)
        yield `${delivery} was dead-lettered too soon: ${reason}`;
    }
  },
};

/** Returns each break of a rule, in words. */
export function breaksOf(plan, facts) {
  const history = read(plan, facts);
  return Object.entries(RULES).flatMap(([rule, check]) => [...check(history)].map((what) => `${rule}: ${what}`));
}
