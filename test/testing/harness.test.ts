import { setTimeout as sleep } from "node:timers/promises";
import { iq, message, xml } from "snatch-router";
import { createHarness, matches } from "snatch-router/testing";
import { expect, it, onTestFinished } from "vitest";
import { bodyOf, chat } from "../support/fake-claw.js";
import { onReceived } from "../support/router.js";

async function harnessFor(handle, options = {}) {
  const harness = await createHarness({ behaviour: { init: () => 0, handle }, ...options });
  onTestFinished(harness.stop);
  return harness;
}

const echo = onReceived((event, ctx) => ctx.reply(message({ type: "chat" }, bodyOf(event))));

it("waits for a slow handler, and shows its state", async () => {
  const harness = await harnessFor(onReceived((_event, _ctx, count) => sleep(20, count + 1)));
  await harness.inject(chat("x"));
  expect(harness.state).toBe(1);
});

it("shows the nearest stanza as a diff", async () => {
  const harness = await harnessFor(echo);
  await harness.inject(chat("far", "omar@chat.test"));
  await harness.inject(chat("Ticket 2"));
  const { message: text } = await harness
    .expect('<message to="mina@*"><body>Ticket 1</body></message>')
    .catch((error) => error);
  expect(text).toMatch(/^- +<body>Ticket 1<\/body>\n\+ +<body>Ticket 2<\/body>/m);
  expect(text).not.toContain("far");
  await expect(harness.expectSilence()).rejects.toThrow(/expected silence[\s\S]*far/);
});

it("tells what the handler threw", async () => {
  const harness = await harnessFor(onReceived(() => Promise.reject(new Error("oops"))));
  await harness.inject(chat("x"));
  await expect(harness.expect("<presence/>")).rejects.toThrow(/The behaviour failed: Error: oops/);
});

it("holds sends while the link is dropped", async () => {
  const harness = await harnessFor((event, _state, ctx) => ctx.send(message({ to: "a@b" }, event.type)));
  await harness.expect("<message><body>connected</body></message>");
  await harness.drop();
  await harness.expectSilence();
  await harness.restore();
  expect((await harness.expect("<message/>")).packet.text).toContain("disconnected");
});

it("lets the test answer a handler's request", async () => {
  const harness = await harnessFor(
    onReceived(async (_event, ctx) => (await ctx.request(iq({ type: "get", to: "b" }, xml("q")))).getText()),
  );
  await harness.inject(chat("x"));
  const { id } = await harness.expect('<iq to="b"/>');
  await harness.inject(`<iq type="result" from="b" id="${id}">yes</iq>`);
  expect(harness.state).toBe("yes");
});

it.each([
  ['<message xmlns="jabber:client"><b/><a x="1"/></message>', "<message>\n  <a/>\n  <b/>\n</message>", true],
  ["<message><a/></message>", "<message><a/><a/></message>", false],
  ['<message><a x="1"/><a/></message>', '<message><a/><a x="*"/></message>', true],
  ["<message/>", '<message id="*"/>', false],
])("matches %s with %j: %s", (stanza, pattern, result) => {
  expect(matches(stanza, pattern)).toBe(result);
});
