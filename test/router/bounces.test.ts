import { message, said } from "snatch-router";
import { describe, expect, it } from "vitest";
import { RecentSends } from "../../src/router/routing/recent-sends.js";
import { bodyOf, chat, fakeClaw } from "../support/fake-claw.js";
import { readyRouter } from "../support/router.js";
import { newClusterStore, sharingShards } from "../support/table-stores.js";
import { until } from "../support/until.js";

const ERROR = '<error type="cancel"><service-unavailable xmlns="urn:ietf:params:xml:ns:xmpp-stanzas"/></error>';
const attribute = (name, value) => (value === undefined ? "" : ` ${name}="${value}"`);
const errorFrom = (from, id) =>
  `<message type="error"${attribute("from", from)}${attribute("id", id)}>${ERROR}</message>`;
const xmppLike = () => Object.assign(fakeClaw({ jid: "bot@home.test/desk" }), { bounces: true });

/** Each sender has an actor, which sends "page" to the address that it is told. */
async function pager(more = {}, options = {}) {
  const claw = xmppLike();
  const refusals = [];
  const behaviour = {
    actorPer: (event) => event.via?.jid,
    handle(event, _, ctx) {
      const [to, type = "chat"] = said(event)?.text.split(" ") ?? [];
      if (to) ctx.send(message({ to, type }, `page for ${to}`));
    },
    refused: (event, _, ctx) => void refusals.push([ctx.key, bodyOf(event), event.reason]),
    ...more,
  };
  const made = await readyRouter({ behaviour, claws: { claw }, ...options });
  const page = async (to, from = undefined) => {
    const before = claw.sent.length;
    claw.deliver(chat(to, from));
    return (await until(() => claw.sent[before])).id;
  };
  return { ...made, claw, refusals, page, bounced: () => made.router.status().claws.claw.bounced };
}

const KINDS = { "in memory": () => [{}, {}], durable: () => [{ durable: {} }, { store: newClusterStore() }] };

describe.each(Object.entries(KINDS))("a bounce for an actor that is %s", (_, kind) => {
  it("is logged and counted once, reaches `refused` of the sending actor, and still reaches `handle`", async () => {
    const { claw, page, refusals, logged, bounced, received } = await pager(...kind());
    const id = await page("Misspelt@far.test");
    await page("misspelt@far.test", "omar@chat.test/pc");
    for (const _ of [1, 2]) claw.deliver(errorFrom("misspelt@far.test", id));
    await until(() => refusals.length > 0 && received().length === 4);
    expect(refusals).toEqual([["mina@chat.test/phone", "page for Misspelt@far.test", "service-unavailable"]]);
    expect(bounced()).toBe(1);
    expect(logged.filter(({ message }) => message === "a message has bounced")).toMatchObject([
      { level: "warn", to: "misspelt@far.test", id, actor: "mina@chat.test/phone", reason: "service-unavailable" },
    ]);
  });

  it("ends a loop in which `refused` sends to the same address again", async () => {
    const [more, options] = kind();
    const refused = ({ packet }, _, ctx) => ctx.send(packet);
    const { claw, logged, bounced } = await pager({ ...more, refused }, options);
    claw.onSend = ({ to, id }) => queueMicrotask(() => claw.deliver(errorFrom(to, id)));
    claw.deliver(chat("nobody@far.test"));
    await until(() => logged.some(({ message }) => message.startsWith('"refused" is not called again')));
    expect([claw.sent.length, bounced()]).toEqual([6, 6]);
  });

  it("reaches the actor for the sends of `deliver` and of a job, and no actor for `router.send`", async () => {
    const [more, options] = kind();
    const jobs = { page: { run: (_, ctx) => ctx.send(message({ to: "a@far.test" }, "job")) } };
    const handle = async (event, _, ctx) => {
      if (!said(event)) return;
      await ctx.deliver(message({ to: "a@far.test" }, "deliver"));
      ctx.startJob("page", null);
    };
    const { claw, router, refusals, bounced } = await pager({ ...more, jobs, handle }, options);
    claw.onSend = ({ to, id }) => queueMicrotask(() => claw.deliver(errorFrom(to, id)));
    await router.send(message({ to: "a@far.test" }, "outside"));
    claw.deliver(chat("go"));
    await until(() => refusals.length === 2 && bounced() === 3);
    expect(refusals.map(([key, body]) => `${key} ${body}`)).toEqual([
      "mina@chat.test/phone deliver",
      "mina@chat.test/phone job",
    ]);
  });

  it("reaches the actor for the send of a timer", async () => {
    const [more, options] = kind();
    const handle = (event, _, ctx) => void (said(event) && ctx.schedule("remind", 1));
    const timer = (_timer, _, ctx) => ctx.send(message({ to: "a@far.test" }, "reminder"));
    const { claw, refusals, bounced } = await pager({ ...more, handle, timer }, options);
    claw.onSend = ({ to, id }) => queueMicrotask(() => claw.deliver(errorFrom(to, id)));
    claw.deliver(chat("go"));
    await expect.poll(() => refusals).toEqual([["mina@chat.test/phone", "reminder", "service-unavailable"]]);
    expect(bounced()).toBe(1);
  });
});

it.each([
  ["ada@far.test/pc", "ada@far.test/pc", true],
  ["ada@far.test/pc", "ada@far.test", true],
  ["ada@far.test", "ada@far.test/pc", true],
  ["ada@far.test/pc", "far.test", true],
  ["ada@far.test", "home.test", true],
  ["ada@far.test", "bot@home.test", true],
  ["ada@far.test", undefined, true],
  ["hall@rooms.test groupchat", "hall@rooms.test", true],
  ["ada@far.test", "eve@far.test", false],
  ["ada@far.test", "ada@other.test", false],
  ["ada@far.test", "eve@home.test", false],
  ["ada@far.test", "far.test/eve", false],
  ["ada@far.test", "@", false],
  ["hall@rooms.test/ada", "hall@rooms.test/eve", false],
  ["hall@rooms.test groupchat", "hall@rooms.test/eve", false],
])("for a message to %s, an error from %s counts: %s", async (to, from, counts) => {
  const { claw, page, bounced } = await pager();
  const id = await page(to);
  claw.deliver(errorFrom(from, "another id"));
  expect(bounced()).toBe(0);
  claw.deliver(errorFrom(from, id));
  expect(bounced()).toBe(Number(counts));
});

it("adds no id if no actor is to hear of a bounce, and matches an error with no id by its sender", async () => {
  const { claw, page, bounced } = await pager({ refused: undefined });
  expect(await page("ada@far.test")).toBeUndefined();
  for (const from of ["eve@far.test", "ada@far.test", "ada@far.test"]) claw.deliver(errorFrom(from));
  expect(bounced()).toBe(1);
});

it("reaches a durable actor for the send of a retry that waited in the store", async () => {
  let runs = 0;
  const handle = (event, _, ctx) => {
    if (!said(event)) return;
    if (++runs === 1) throw new Error("not yet");
    ctx.send(message({ to: "a@far.test" }, "second try"));
  };
  const durable = { retry: { delay: 1 } };
  const { claw, refusals } = await pager({ durable, handle }, { store: newClusterStore() });
  claw.onSend = ({ to, id }) => queueMicrotask(() => claw.deliver(errorFrom(to, id)));
  claw.deliver(chat("go"));
  await expect.poll(() => refusals).toEqual([["mina@chat.test/phone", "second try", "service-unavailable"]]);
});

it("reaches an actor that another process owns", async () => {
  const store = newClusterStore();
  const first = await pager({ durable: {} }, { store });
  const ids = [];
  for (let n = 0; n < 20; n++) ids.push(await first.page("nobody@far.test", `user${n}@chat.test`));
  const second = await pager({ durable: {} }, { store });
  await sharingShards(first.router, second.router);
  for (const id of ids) first.claw.deliver(errorFrom("nobody@far.test", id));
  await until(() => first.refusals.length + second.refusals.length === 20);
  expect(second.refusals.length).toBeGreaterThan(0);
  expect(new Set([...first.refusals, ...second.refusals].map(([key]) => key)).size).toBe(20);
});

it("remembers only the latest sends, by count and by size", () => {
  const knows = (sends, id) => sends.take(id, { type: "own server" }) !== undefined;
  const [many, large] = [new RecentSends(), new RecentSends()];
  for (let n = 0; n < 50_000; n++) many.add(`m${n}`, "ada@far.test", false, undefined);
  expect(["m29999", "m30000", "m49999"].map((id) => knows(many, id))).toEqual([false, true, true]);
  for (let n = 0; n < 20; n++) large.add(`m${n}`, "ada@far.test", false, { size: 2 ** 20 });
  expect(["m3", "m4", "m19"].map((id) => knows(large, id))).toEqual([false, true, true]);
});
