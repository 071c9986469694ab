import fc from "fast-check";
import { expect, it } from "vitest";
import { firstFailure, TIMEOUT } from "./check.js";
import { durableBreaksOf } from "./durable-model.js";
import { clusterPlans, runDurable } from "./durable-run.js";

it("keeps actors exact and in order on processes that freeze, are cut off and have skewed clocks", {
  timeout: TIMEOUT,
}, async () => {
  const examine = async (plan) => {
    const facts = await runDurable(plan);
    return { facts, breaks: [...durableBreaksOf(plan, facts)] };
  };
  const failure = await firstFailure(clusterPlans, examine, 1 / 20);
  expect(failure, failure).toBeUndefined();
});

it("gives the same facts whenever it plays the same plan", async () => {
  // The store's final entries are left out, because a dead letter has the real date.
  const play = async (plan) => (await runDurable(plan)).filter(({ fact }) => fact !== "quiet");
  for (const plan of fc.sample(clusterPlans, { seed: 1, numRuns: 5 }))
    expect(await play(plan)).toEqual(await play(plan));
});

const message = { do: "message", key: "a", timers: 1, refused: false, throws: "never" };

it.each([
  {
    name: "finds a message whose commit reaches the store after its frozen process has stopped",
    ...{ seed: 1, storeTakes: 0 },
    steps: [
      [0, { do: "partition", process: 2, ms: 400 }],
      [0, { ...message, process: 0, source: "queue", twice: true }],
      [25, { do: "freeze", process: 2, ms: 3000 }],
      [0, { do: "restart", process: 2 }],
    ],
  },
  {
    name: "keeps sends in order while a process is frozen before it has joined",
    ...{ seed: 248_875_775, storeTakes: 1 },
    steps: [
      [0, { do: "freeze", process: 0, ms: 3000 }],
      [300, { ...message, process: 0, source: "queue" }],
      [0, { ...message, process: 2, source: "chat", timer: 0 }],
      [0, { do: "restart", process: 2 }],
      [0, { do: "restart", process: 1 }],
    ],
  },
])("$name", async (fields) => {
  const plan = { shared: true, cluster: true, outbox: 1, ...fields };
  expect([...durableBreaksOf(plan, await runDurable(plan))]).toEqual([]);
});
