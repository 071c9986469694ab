import { message, StanzaError, xml } from "snatch-router";
import {
  discovery,
  dropRepeats,
  mux,
  paginate,
  parseDiscoInfo,
  ping,
  rateLimit,
  softwareVersion,
} from "snatch-router/services";
import { createHarness } from "snatch-router/testing";
import { expect, it, onTestFinished, vi } from "vitest";
import { chat, query } from "../support/fake-claw.js";

async function running(behaviour, options = {}) {
  const harness = await createHarness({ behaviour, ...options });
  onTestFinished(harness.stop);
  const ask = async (payload) => {
    await harness.inject(`<iq from="mina@chat.test/p" to="desk.test" type="get" id="1">${payload}</iq>`);
    return (await harness.expect("<iq/>")).packet.xml;
  };
  return Object.assign(harness, { ask });
}

it("gives each stanza to the most specific handler", async () => {
  const seen = [];
  const noting = (label, pattern) => ({ ...pattern, handle: () => void seen.push(label) });
  const harness = await running(
    mux([
      noting("any", {}),
      noting("message", { stanza: "message" }),
      noting("chat", { stanza: "message", type: "chat" }),
      noting("namespace", { namespace: "urn:x" }),
      noting("name", { namespace: "urn:x", name: "b" }),
    ]),
  );
  const inner = (name) => `<message type="chat"><body/><${name} xmlns="urn:x"/></message>`;
  for (const stanza of ["<presence/>", "<message/>", chat("x"), inner("a"), inner("b"), '<message type="error"/>'])
    await harness.inject(stanza);
  expect(seen).toEqual(["any", "message", "chat", "namespace", "name"]);
});

it("refuses two handlers for the same stanzas", () => {
  expect(() => mux([ping(), ping()])).toThrow(/two handlers take stanza "iq", type "get", namespace "urn:xmpp:ping"/);
});

it.each([
  [() => xml("a"), '<iq type="result" id="q"><a/></iq>'],
  [async () => {}, '<iq type="result" id="q"/>'],
  [(_call, ctx) => ctx.reply(xml("own")), "<iq><own/></iq>"],
  [() => Promise.reject(new StanzaError("forbidden")), "<iq><error><forbidden/></error></iq>"],
])("answers an iq once, for %s", async (handle, answer) => {
  const harness = await running(mux([{ namespace: "urn:test", handle }]));
  await harness.inject(query("q"));
  await harness.expect(answer);
  expect(harness.router.status().claws.xmpp).toMatchObject({ sent: 1 });
});

it("takes handlers on and off while running, and tells a late one which claws are up", async () => {
  const service = mux([discovery(), softwareVersion({ name: "Desk", version: "1" })]);
  const harness = await running(service, { claws: { xmpp: {}, down: {} } });
  const features = async () =>
    parseDiscoInfo((await harness.ask('<query xmlns="http://jabber.org/protocol/disco#info"/>')).children[0]).features;
  await harness.drop("down");
  const heard = [];
  const remove = service.add({ ...ping(), link: ({ type, claw }) => void heard.push(`${type} ${claw}`) });
  expect([heard, await features()]).toEqual([
    ["connected xmpp"],
    expect.arrayContaining(["urn:xmpp:ping", "jabber:iq:version"]),
  ]);
  remove();
  expect(await features()).not.toContain("urn:xmpp:ping");
  expect(StanzaError.from(await harness.ask('<ping xmlns="urn:xmpp:ping"/>')).condition).toBe("service-unavailable");
  expect(
    StanzaError.from(await harness.ask('<query xmlns="http://jabber.org/protocol/disco#items" node="x"/>')).condition,
  ).toBe("item-not-found");
});

it("limits each sender's rate, over all their resources", async () => {
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => void vi.useRealTimers());
  const harness = await running(mux([{ handle() {} }], { middleware: [rateLimit({ count: 3, per: "1m" })] }));
  const typeFor = async (from) =>
    (await harness.inject(query("q", from)).then(() => harness.expect("<iq/>"))).packet.xml.attrs.type;
  const types = [];
  for (const from of ["a@x/1", "a@x/2", "a@x/3", "a@x/4", "b@x"]) types.push(await typeFor(from));
  vi.setSystemTime(Date.now() + 20_000);
  types.push(await typeFor("a@x"), await typeFor("a@x"));
  expect(types).toEqual(["result", "result", "result", "error", "result", "result", "error"]);
});

it("drops a repeat only of what has succeeded, sends included", async () => {
  const outcomes = ["throw", "refused send", "fine", "never"];
  const handle = (_call, ctx) => {
    const outcome = outcomes.shift();
    if (outcome === "throw") throw new StanzaError("forbidden");
    ctx.send(message({ to: "a@b" }), { claw: outcome === "fine" ? "xmpp" : "missing" });
  };
  const harness = await running(mux([{ handle }], { middleware: [dropRepeats()] }));
  for (const _ of [1, 2, 3, 4]) await harness.inject('<message from="a@x" id="m1"/>');
  expect(outcomes).toEqual(["never"]);
  await harness.inject('<message from="b@x" id="m1"/>');
  expect(outcomes).toEqual([]);
});

it.each([
  [{ max: 2 }, "ab", 0],
  [{ max: 2, after: "d" }, "e", 4],
  [{ max: 2, before: "" }, "de", 3],
  [{ max: 9, before: "c" }, "ab", 0],
  [{ max: 2, index: 2 }, "cd", 2],
  [{ max: 0 }, "", undefined],
])("pages by %j", (asked, letters, firstIndex) => {
  const { page, set } = paginate([..."abcde"], asked);
  expect([page.join(""), set.firstIndex, set.last, set.count]).toEqual([letters, firstIndex, letters.at(-1), 5]);
});
