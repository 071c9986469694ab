import { expect, it } from "vitest";
import { firstFailure, TIMEOUT } from "./check.js";
import { durableBreaksOf } from "./durable-model.js";
import { durablePlans, runDurable } from "./durable-run.js";

it("keeps durable actors exact, wherever their processes crash", { timeout: TIMEOUT }, async () => {
  const failure = await firstFailure(durablePlans, async (plan) => {
    const facts = await runDurable(plan);
    return { facts, breaks: [...durableBreaksOf(plan, facts)] };
  });
  expect(failure, failure).toBeUndefined();
});
