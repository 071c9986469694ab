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

it("rejects a failed message although the error that answers it meets an outage", async () => {
  const tiny = { broker: false, mailbox: 1, readAhead: 1, outbox: 1 };
  const script = [{ do: "request", claw: "b", ignored: true }];
  const plan = {
    ...{ keyed: false, attempts: 1, initTakes: 0, claws: { a: tiny, b: { ...tiny, broker: true }, c: tiny } },
    steps: [
      [0, { do: "message", claw: "b", sender: 0, stanza: "iq", id: 0, script }],
      [50, { do: "outage", claw: "b", ms: 30 }],
    ],
  };
  expect(breaksOf(plan, await run(plan))).toEqual([]);
});
