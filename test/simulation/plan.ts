import fc from "fast-check";

export const CLAWS = ["a", "b", "c"];
export const TIMEOUTS = { handlerTimeout: 100, requestTimeout: 60, answerTimeout: 400, stopTimeout: 1000 };

const claw = fc.constantFrom(...CLAWS);
const tiny = fc.integer({ min: 1, max: 4 });
const ms = fc.constantFrom(0, 1, 7, 30, 150, 500);
const kind = (name, fields = {}) => fc.record({ do: fc.constant(name), ...fields }, { noNullPrototype: true });
const weighted = (...pairs) => fc.oneof(...pairs.map(([weight, arbitrary]) => ({ weight, arbitrary })));
const seldom = fc.nat(5).map((n) => n === 5);

/** One thing that a handler does. */
const action = weighted(
  [8, kind("send", { claw, refused: seldom })],
  [6, kind("reply")],
  [4, kind("forward", { claw, answers: fc.nat(2), after: ms })],
  [2, kind("defer", { after: ms })],
  [4, kind("request", { claw, ignored: seldom })],
  [4, kind("deliver", { claw, refused: seldom, caught: fc.boolean() })],
  [4, kind("wait", { ms })],
  [4, kind("throw", { what: fc.constantFrom("error", "permanent", "stanza", "odd"), times: tiny })],
  [1, kind("postpone", { ms })],
  [1, kind("hang")],
);

const message = kind("message", {
  claw,
  sender: fc.nat(2),
  stanza: fc.constantFrom("chat", "chat", "chat", "iq", "iq", "error", "garbage"),
  id: fc.nat(1),
  script: fc.array(action, { maxLength: 3 }),
});

/** One thing that happens to the router. */
const step = weighted(
  [60, message],
  [8, kind("drop", { claw, ms })],
  [4, kind("stall", { claw, ms })],
  [4, kind("outage", { claw, ms })],
  [3, kind("hold", { claw, ms })],
  [2, kind("fail", { claw })],
  [3, kind("reload")],
  [1, kind("stop")],
  [
    1,
    kind("message", {
      claw,
      sender: fc.nat(2),
      stanza: fc.constant("chat"),
      script: fc.tuple(kind("wait", { ms }), kind("stop")),
    }),
  ],
);

const clawSettings = fc.record({
  broker: fc.boolean(),
  mailbox: tiny,
  readAhead: tiny,
  outbox: tiny,
  window: fc.option(tiny, { nil: undefined }),
  confirmAfter: fc.option(fc.constantFrom(0, 3, 20), { nil: undefined, freq: 3 }),
});

export const plans = fc.record({
  keyed: fc.boolean(),
  attempts: fc.integer({ min: 1, max: 3 }),
  initTakes: fc.constantFrom(0, 0, 0, 5, 150),
  claws: fc.record(Object.fromEntries(CLAWS.map((name) => [name, clawSettings]))),
  steps: fc.array(fc.tuple(fc.constantFrom(0, 0, 0, 2, 25, 200), step), { maxLength: 25, size: "max" }),
});
