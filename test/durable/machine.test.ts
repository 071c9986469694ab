import { message } from "snatch-router";
import { fromMachine } from "snatch-router/machine";
import { createHarness } from "snatch-router/testing";
import { expect, it, onTestFinished } from "vitest";
import { assign, createMachine, fromCallback, fromPromise, setup } from "xstate";
import { deferred } from "../../src/support/timing.js";
import { bodyOf, chat } from "../support/fake-claw.js";

const MINA = "mina@chat.test";
const say = (text) => ({ type: "say", params: text });

async function shop() {
  const charges = [];
  const charge = fromPromise(({ input, signal }) => {
    charges.push({ ...deferred(), input, signal });
    return charges.at(-1).promise;
  });
  const machine = setup({ actors: { charge } }).createMachine({
    context: ({ input }) => ({ customer: input, items: 0 }),
    initial: "open",
    states: {
      open: {
        on: { add: { actions: assign({ items: ({ context }) => context.items + 1 }) }, pay: "paying" },
        after: { [3 * 86_400_000]: { actions: say("still there?") } },
      },
      paying: {
        invoke: {
          src: "charge",
          input: ({ context }) => context,
          onDone: { target: "paid", actions: say(({ event }) => `paid ${event.output}`) },
          onError: { target: "open", actions: say(({ event }) => event.error.message) },
        },
        on: { cancel: "open" },
      },
      paid: { type: "final" },
    },
  });
  const behaviour = fromMachine(machine, {
    event: (event) => ({ type: bodyOf(event) }),
    input: (key) => key,
    actions: { say: (ctx, { params }) => ctx.send(message({ to: ctx.key }, params)) },
  });
  const harness = await createHarness({ behaviour });
  onTestFinished(harness.stop);
  const send = async (...bodies) => {
    for (const body of bodies) await harness.inject(chat(body));
    await harness.advance(1);
  };
  const hears = (text) => harness.expect(`<message to="${MINA}"><body>${text}</body></message>`, { timeout: 5000 });
  return { harness, charges, send, hears };
}

it("keeps a machine's snapshot and its delays across a restart", async () => {
  const { harness, send, hears } = await shop();
  await send("add", "add");
  await harness.advance("2d");
  await harness.restart();
  await harness.router.tell(MINA, { type: "add" });
  await harness.expectSilence();
  await harness.advance("1d");
  await hears("still there?");
  expect(harness.stateOf(MINA).snapshot).toMatchObject({ value: "open", context: { items: 3, customer: MINA } });
});

it("cancels the delay of a state that is left, and deletes a machine that is done", async () => {
  const { harness, charges, send, hears } = await shop();
  await send("add", "pay");
  await harness.advance("1m");
  expect(charges).toMatchObject([{ input: { items: 1 } }]);
  charges[0].resolve(7);
  await hears("paid 7");
  await harness.advance("9d");
  await harness.expectSilence();
  expect(harness.stateOf(MINA)).toBeUndefined();
});

it("starts an invoked promise again after a restart, and passes on its failure", async () => {
  const { harness, charges, send, hears } = await shop();
  await send("pay");
  await harness.restart();
  await harness.advance("11s");
  expect(charges.map(({ signal }) => signal.aborted)).toEqual([true, false]);
  charges[1].reject(new Error("card declined"));
  await hears("card declined");
});

it("aborts an invoked promise when its state is left, and ignores its late result", async () => {
  const { harness, charges, send } = await shop();
  await send("pay");
  await send("cancel", "pay");
  charges[0].resolve(1);
  await harness.expectSilence();
  expect([charges.map(({ signal }) => signal.aborted), harness.stateOf(MINA).snapshot.value]).toEqual([
    [true, false],
    "paying",
  ]);
});

async function invoking(invoke) {
  const states = { idle: { on: { go: "busy" } }, busy: { invoke, on: { back: "over" } }, over: {} };
  const behaviour = fromMachine(createMachine({ initial: "idle", states }), { event: () => ({ type: "go" }) });
  const harness = await createHarness({ behaviour });
  onTestFinished(harness.stop);
  await harness.inject(chat("x"));
  return harness;
}

it.each([
  ["a callback", { src: fromCallback(({ sendBack }) => sendBack({ type: "back" })) }],
  [
    "a machine",
    {
      src: createMachine({ initial: "a", states: { a: { after: { 1: "b" } }, b: { type: "final" } } }),
      onDone: "over",
    },
  ],
])("hears from %s that it has invoked", async (_, invoke) => {
  const harness = await invoking(invoke);
  await expect.poll(() => harness.stateOf(MINA).snapshot.value).toBe("over");
});

it("ends a machine whose promise fails with no onError, and says why", async () => {
  const harness = await invoking({ src: fromPromise(() => Promise.reject(new Error("declined"))) });
  await expect.poll(() => harness.stateOf(MINA).snapshot.status).toBe("error");
  await harness.inject(chat("x"));
  expect(harness.errors.map(({ message }) => message)).toEqual([expect.stringMatching(/declined.*delete the actor/)]);
});
