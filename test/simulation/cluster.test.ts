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

it("finds a message whose commit reaches the store after its frozen process has stopped", async () => {
  const plan = {
    ...{ shared: true, cluster: true, seed: 1, storeTakes: 0, outbox: 1 },
    steps: [
      [0, { do: "partition", process: 2, ms: 400 }],
      [0, { do: "message", process: 0, key: "a", source: "queue", refused: false, throws: "never", twice: true }],
      [25, { do: "freeze", process: 2, ms: 3000 }],
      [0, { do: "restart", process: 2 }],
    ],
  };
  expect([...durableBreaksOf(plan, await runDurable(plan))]).toEqual([]);
});
