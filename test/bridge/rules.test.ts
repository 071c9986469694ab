import { rules } from "snatch-router";
import { createHarness } from "snatch-router/testing";
import { expect, it, onTestFinished } from "vitest";
import { chat, query } from "../support/fake-claw.js";

async function bridge(list, settings = {}, options = {}) {
  const claws = { xmpp: {}, a: { broker: true }, b: { broker: true, format: "json" } };
  const harness = await createHarness({ behaviour: rules(list, settings), claws, ...options });
  onTestFinished(harness.stop);
  return harness;
}

it.each([
  [{ from: "xmpp" }, chat("x"), true],
  [{ from: ["a", "b"] }, chat("x"), false],
  [{ stanza: "presence", type: "available" }, "<presence/>", true],
  [{ type: "normal" }, chat("x"), false],
  [{ type: "normal" }, "<message/>", true],
  [{ sender: "*@Chat.test" }, chat("x", "MINA@chat.TEST/phone"), true],
  [{ sender: "chat.test" }, chat("x", "mina@evil.test/chat.test"), false],
  [{ addressee: ["x@y", "*.test"] }, chat("x"), true],
  [{ namespace: "urn:test" }, '<message><p:x xmlns:p="urn:test"/></message>', true],
  [{ namespace: "urn:test" }, '<message><x><y xmlns="urn:test"/></x></message>', false],
  [{ body: "!order *" }, chat("!order tea"), true],
  [{ body: "order" }, chat("!order tea"), false],
  [{ body: { regex: "\\d{3}$" } }, chat("room 101"), true],
  [{ body: "*" }, "<presence/>", false],
])("with %j, sends %s on: %s", async (condition, stanza, matched) => {
  const harness = await bridge([{ ...condition, to: "a" }, { to: "b" }]);
  await harness.inject(stanza);
  expect((await harness.expect(/./)).claw).toBe(matched ? "a" : "b");
  await harness.expectSilence();
});

it("goes on to later rules only when told to, and drops", async () => {
  const harness = await bridge([{ to: "a", continue: true }, { body: "spam", drop: true }, { to: ["b", "xmpp"] }]);
  await harness.inject(chat("spam"));
  await harness.expect("<message/>", { claw: "a" });
  await harness.expectSilence();
  await harness.inject(chat("ham"));
  expect((await harness.expect("<message/>", { claw: "b" })).packet.json).toMatchObject({ body: "ham" });
  await harness.expect("<message/>", { claw: "xmpp" });
});

it("takes the destination and the key from the stanza, which cannot add a path", async () => {
  const harness = await bridge([{ to: { claw: "a", destination: "in.{sender.resource}", key: "{sender.bare}" } }]);
  await harness.inject(chat("x", "Mina@chat.test/../a?b"));
  expect(await harness.expect("<message/>")).toMatchObject({ destination: "in...%2Fa%3Fb", key: "mina@chat.test" });
  await harness.inject(chat("x", "mina@chat.test"));
  await harness.expect("<message><error><text>The message has no sender.resource</text></error></message>");
});

it("counts what no rule matches, and rejects or drops it", async () => {
  const strict = await bridge([{ from: "b", to: "a" }]);
  await strict.inject(chat("x"));
  await strict.expect("<message><error><service-unavailable/></error></message>", { claw: "xmpp" });
  await strict.inject(chat("x"), { claw: "a" });
  expect(strict.deadLetters).toEqual([expect.stringContaining("No rule matches")]);

  const lenient = await bridge([{ from: "b", to: "a" }], { unmatched: "drop" });
  await lenient.inject(chat("x"));
  await lenient.expectSilence();
  expect(lenient.router.status().claws.xmpp).toMatchObject({ unmatched: 1, dropped: 1 });
});

it("refuses a message that circles through a broker", async () => {
  const harness = await bridge([{ to: "a" }], { maxHops: 3 });
  let headers = {};
  for (let hop = 0; hop < 3; hop++) {
    await harness.inject(chat("x"), { claw: "a", headers });
    ({ headers } = await harness.expect("<message/>"));
  }
  await harness.inject(chat("x"), { claw: "a", headers });
  await harness.expectSilence();
  expect(harness.deadLetters).toEqual([expect.stringContaining("circles")]);
});

it("returns an iq's answer with no rule, once, and times out one that has none", async () => {
  const harness = await bridge([{ from: "xmpp", to: "b" }], {}, { answerTimeout: 200 });
  await harness.inject(query("q1"));
  await harness.inject(query("q2"));
  for (const _ of ["first", "repeat"]) await harness.inject('{"stanza":"iq","type":"result","id":"q1"}', { claw: "b" });
  await harness.expect('<iq type="result" id="q1" to="mina@chat.test/phone" from="desk.test"/>', { claw: "xmpp" });
  await harness.expect('<iq id="q2"><error><remote-server-timeout/></error></iq>', { timeout: 5000 });
  expect(harness.router.status().claws.xmpp.sent).toBe(2);
});

it.each([
  [[{ from: "a" }], /either "to" or "drop/],
  [[{ to: { claw: "a", key: "{sendr}" } }], /\{sendr\} is no field/],
  [[{ to: "a", body: { regex: "(" } }], /regular expression/],
])("explains %j", (list, explanation) => {
  expect(() => rules(list)).toThrow(explanation);
});
