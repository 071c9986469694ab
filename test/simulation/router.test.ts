import { expect, it } from "vitest";
import { firstFailure, TIMEOUT } from "./check.js";
import { breaksOf } from "./model.js";
import { plans } from "./plan.js";
import { run } from "./run.js";

it("keeps the seven rules, whatever its claws and its behaviour do", { timeout: TIMEOUT }, async () => {
  const failure = await firstFailure(plans, async (plan) => {
    const facts = await run(plan);
    return { facts, breaks: breaksOf(plan, facts) };
  });
  expect(failure, failure).toBeUndefined();
});
