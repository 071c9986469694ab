import { expect, it } from "vitest";
import { running } from "../../support/durable.js";
import { bodyOf } from "../../support/fake-claw.js";
import { HOUR, MINUTE, restoredFrom, setClock } from "./open.js";
import { orders } from "./order-machine.js";

it.each([
  ["unchanged", 2 * HOUR],
  ["given a longer time-out", 3 * HOUR],
])("goes on with stored machines and their children when the machine is %s", async (_, lapseAfter) => {
  setClock(HOUR);
  const store = await restoredFrom("machines.backup-v1.jsonl");
  const work = async (name, input) => `${name} ${Object.values(input)}`;
  const harness = await running(orders(work, { lapseAfter }), { store, timeout: 20_000 });
  const sentTo = async (to) => bodyOf(await harness.expect("<message/>", { to, timeout: 20_000 }));

  expect(await sentTo("paying@t")).toBe("café: charge visa");
  expect(await sentTo("shipping@t")).toBe("rice: book Oslo");
  for (const text of ["resume", "done"]) await harness.say(text, { from: "paused@t/r" });
  expect(await sentTo("paused@t")).toBe("book wrapped");

  await harness.advance(lapseAfter - HOUR - 2 * MINUTE);
  await harness.expectSilence();
  await harness.advance(3 * MINUTE);
  expect(await sentTo("waiting@t")).toBe("tea lapsed");
  expect(harness.errors).toEqual([]);
});
