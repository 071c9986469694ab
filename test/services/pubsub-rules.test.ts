import { xml } from "snatch-router";
import { parseDiscoInfo, parseForm } from "snatch-router/services";
import { matches } from "snatch-router/testing";
import { describe, expect, it } from "vitest";
import { NS, note, refusal, serviceWith } from "../support/pubsub.js";

const asUser = (inner) => `<pubsub xmlns="${NS}">${inner}</pubsub>`;
const asOwner = (inner) => `<pubsub xmlns="${NS}#owner">${inner}</pubsub>`;
const entriesIn = (answer) => answer.getChild("pubsub")?.children[0].children.map(({ attrs }) => attrs);

describe("a change that is partly refused", () => {
  it("makes the valid affiliations, and returns the others as they stand", async () => {
    const { mina, answer } = await serviceWith({});
    await mina.create("n");
    const error = await answer(
      "set",
      asOwner(`<affiliations node="n"><affiliation jid="mina@x" affiliation="none"/>
        <affiliation jid="omar@x" affiliation="publisher"/><affiliation jid="eve@x" affiliation="queen"/>
        <affiliation jid="@" affiliation="member"/></affiliations>`),
    );
    expect(matches(error, '<iq type="error"><error><not-acceptable/></error></iq>')).toBe(true);
    expect(entriesIn(error)).toEqual([
      { jid: "eve@x", affiliation: "none" },
      { jid: "@", affiliation: "none" },
      { jid: "mina@x", affiliation: "owner" },
    ]);
    expect((await mina.nodeAffiliations("n")).map(({ affiliation }) => affiliation)).toEqual(["owner", "publisher"]);
  });

  it("does the same for subscriptions", async () => {
    const { mina, answer } = await serviceWith({});
    await mina.create("n");
    await mina.setAffiliations("n", [{ jid: "eve@x", affiliation: "outcast" }]);
    await mina.subscribe("n", "mina@x");
    const error = await answer(
      "set",
      asOwner(`<subscriptions node="n"><subscription jid="eve@x" subscription="subscribed"/>
        <subscription jid="omar@x" subscription="subscribed"/>
        <subscription jid="mina@x" subscription="none" subid="wrong"/></subscriptions>`),
    );
    expect(entriesIn(error)).toMatchObject([
      { jid: "eve@x", subscription: "none" },
      { jid: "mina@x", subscription: "subscribed" },
    ]);
    expect((await mina.nodeSubscriptions("n")).map(({ jid }) => jid)).toEqual(["mina@x", "omar@x"]);
  });

  it("returns every entry where two are for one JID, and makes none", async () => {
    const { mina, answer } = await serviceWith({});
    await mina.create("n");
    const entries = ["a@x", "b@x", "B@x/r"].map((jid) => `<affiliation jid="${jid}" affiliation="member"/>`);
    const error = await answer("set", asOwner(`<affiliations node="n">${entries.join("")}</affiliations>`));
    expect([matches(error, "<iq><error><bad-request/></error></iq>"), entriesIn(error)?.length]).toEqual([true, 3]);
    expect(await mina.nodeAffiliations("n")).toHaveLength(1);
  });
});

it("has no items on a node that only notifies", async () => {
  const { mina, omar, told } = await serviceWith({});
  await mina.create("n", { "pubsub#persist_items": false, "pubsub#deliver_payloads": false });
  await omar.subscribe("n", "omar@x");
  const tries = [mina.publish("n", note("x")), mina.items("n"), mina.retract("n", "a"), mina.purge("n")];
  expect(await Promise.all(tries.map(refusal))).toEqual([
    "bad-request item-forbidden",
    ...Array(3).fill("feature-not-implemented unsupported"),
  ]);
  await mina.publish("n", undefined);
  expect(await told("omar@x")).toMatchObject({ type: "items", items: [] });
  await mina.configure("n", { "pubsub#deliver_payloads": true });
  expect(await refusal(mina.publish("n", undefined))).toBe("bad-request payload-required");
});

it("checks the subid of a request for items", async () => {
  const { mina, raw } = await serviceWith({});
  await mina.create("n");
  const { subid } = await mina.subscribe("n", "mina@x");
  const tries = [subid, "wrong"].map((given) => refusal(raw("get", asUser(`<items node="n" subid="${given}"/>`))));
  expect(await Promise.all(tries)).toEqual(["no error", "not-acceptable invalid-subid"]);
});

it("creates no node for a publish that it refuses", async () => {
  const { mina } = await serviceWith({});
  expect(await refusal(mina.publish("n", undefined, { id: "a" }))).toBe("bad-request payload-required");
  expect(await refusal(mina.items("n"))).toBe("item-not-found");
});

it.each([
  [{}, "ps.test"],
  [{ address: "news@ps.test" }, "news@ps.test"],
])("with %j notifies from %s, whatever address the publisher wrote to", async (options, from) => {
  const { harness, mina, omar, raw } = await serviceWith(options);
  await mina.create("n");
  await omar.subscribe("n", "omar@x");
  await raw("set", asUser('<publish node="n"><item><a xmlns="urn:a"/></item></publish>'), "boss@ps.test/desk");
  expect((await harness.expect("<message/>")).packet.xml.attrs.from).toBe(from);
});

it("clears a text whose field is empty", async () => {
  const { mina } = await serviceWith({});
  await mina.create("n", { "pubsub#title": "T", "pubsub#description": "D", "pubsub#max_items": "3" });
  await mina.configure("n", { "pubsub#title": [], "pubsub#max_items": "", "pubsub#access_model": [] });
  const values = Object.fromEntries((await mina.configuration("n")).fields.map(({ name, value }) => [name, value]));
  expect(values).toMatchObject({
    "pubsub#title": "",
    "pubsub#description": "D",
    "pubsub#max_items": "max",
    "pubsub#access_model": "open",
  });
});

it.each([
  ["never", false],
  ["on_sub", true],
])("announces last-published for the default %s: %s", async (when, announced) => {
  const { raw } = await serviceWith({ defaults: { "pubsub#send_last_published_item": when } });
  const info = await raw("get", '<query xmlns="http://jabber.org/protocol/disco#info"/>');
  expect(parseDiscoInfo(info.getChild("query")).features.includes(`${NS}#last-published`)).toBe(announced);
});

it("settles pending subscriptions when affiliations change, and sends the last item with its date", async () => {
  const { harness, mina, omar, as, told } = await serviceWith({});
  const options = { "pubsub#access_model": "authorize", "pubsub#send_last_published_item": "on_sub" };
  await mina.publish("n", note("old"), { id: "a", options });
  await omar.subscribe("n", "omar@x");
  await as("eve").subscribe("n", "eve@x");
  await mina.setAffiliations("n", [
    { jid: "omar@x", affiliation: "publisher" },
    { jid: "eve@x", affiliation: "outcast" },
  ]);
  expect([await told("omar@x"), await told("eve@x")]).toMatchObject([
    { subscription: { state: "subscribed" } },
    { subscription: { state: "none" } },
  ]);
  await harness.expect(
    '<message to="omar@x"><event><items><item id="a"/></items></event><delay stamp="2*Z"/></message>',
  );
});

it("applies and returns the options that come with a subscription", async () => {
  const { mina, raw } = await serviceWith({});
  await mina.create("n");
  await mina.subscribe("n", "mina@x");
  const field = '<field var="pubsub#deliver"><value>0</value></field>';
  const options = `<options><x xmlns="jabber:x:data" type="submit">${field}</x></options>`;
  const result = await raw("set", asUser(`<subscribe node="n" jid="mina@x"/>${options}`));
  expect(matches(result, `<iq><pubsub><options><x type="result">${field}</x></options></pubsub></iq>`)).toBe(true);
  expect((await mina.options("n", "mina@x")).fields).toMatchObject([{ value: false }]);
});

it("refuses what would be too large for others to get", async () => {
  const { mina, omar, raw } = await serviceWith({});
  await mina.create("n");
  const batch = asUser(`<publish node="n">${"<item><a/></item>".repeat(5000)}</publish>`);
  const tries = [
    mina.create("x".repeat(1024)),
    mina.publish("x".repeat(1024), note("x")),
    mina.publish("n", note("x"), { id: "x".repeat(1024) }),
    mina.configure("n", { "pubsub#title": "x".repeat(200_000) }),
    mina.publish("n", xml("a\u{1F600}", { xmlns: "urn:test" })),
    raw("set", batch),
  ];
  expect(await Promise.all(tries.map(refusal))).toEqual([
    ...Array(4).fill("not-acceptable"),
    "bad-request invalid-payload",
    "not-acceptable payload-too-big",
  ]);
  await mina.setSubscriptions(
    "n",
    Array.from({ length: 100 }, (_, index) => ({ jid: `omar@x/${index}`, state: "subscribed" })),
  );
  expect(await refusal(omar.subscribe("n", "omar@x"))).toBe("policy-violation too-many-subscriptions");
});

it("sends an owner the pending requests of a node again, by command", async () => {
  const { harness, mina, omar, execute } = await serviceWith({});
  const node = `${NS}#get-pending`;
  for (const name of ["quiet", "n"]) await mina.create(name, { "pubsub#access_model": "authorize" });
  await omar.subscribe("n", "omar@x");
  const request =
    '<message to="mina@x*"><x><field var="pubsub#subscriber_jid"><value>omar@x</value></field></x></message>';
  await harness.expect(request);
  expect(await refusal(execute({ node }, undefined, { from: "omar@x/r" }))).toBe("forbidden");
  const asked = await execute({ node });
  expect(parseForm(asked.getChild("x")).fields).toMatchObject([{ name: "pubsub#node", options: [{ value: "n" }] }]);
  expect(await refusal(execute(asked.attrs, { "pubsub#node": "other" }))).toBe("item-not-found");
  expect((await execute(asked.attrs, { "pubsub#node": "n" })).attrs.status).toBe("completed");
  await harness.expect(request);
});
