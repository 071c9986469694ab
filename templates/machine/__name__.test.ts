import { test } from "node:test";
import { createHarness } from "snatch-router/testing";
import behaviour from "./__name__.js";

const from = (text: string): string => `<message from="mina@example.org/phone"><body>${text}</body></message>`;

test("__name__ takes an order across a restart, and gives one up after an hour", async (t) => {
  const harness = await createHarness({ behaviour });
  t.after(() => harness.stop());

  await harness.inject(from("tea"));
  await harness.expect("<message><body>Shall I order tea?</body></message>");
  await harness.restart();
  await harness.inject(from("yes"));
  await harness.expect("<message><body>Ordered.</body></message>");

  await harness.inject(from("cake"));
  await harness.advance("1h");
  await harness.expect("<message><body>No answer, so I have cancelled.</body></message>");
});
