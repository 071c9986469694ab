import assert from "node:assert/strict";
import { test } from "node:test";
import { createHarness } from "snatch-router/testing";
import behaviour from "./__name__.js";

test("__name__ answers a message, and counts it", async (t) => {
  const harness = await createHarness({ behaviour, args: { greeting: "Ahoy" } });
  t.after(() => harness.stop());

  await harness.inject('<message from="mina@example.org/phone"><body>hi</body></message>');
  await harness.expect('<message to="mina@example.org/*"><body>Ahoy, message 1 was: hi</body></message>');
  await harness.expectSilence();
  assert.equal(harness.state.count, 1);
});
