import { StanzaError, xml } from "snatch-router";
import { memoryStore, mux, parseDiscoInfo, pubsubService } from "snatch-router/services";
import { createHarness } from "snatch-router/testing";
import { expect, it, onTestFinished } from "vitest";
import { idsOf, NS, note, refusal, serviceWith } from "../support/pubsub.js";

const valuesOf = ({ fields }) => Object.fromEntries(fields.map(({ name, value }) => [name, value]));

it("lets single requests be guarded, changed, replaced and turned off", async () => {
  const { mina, omar, raw } = await serviceWith({
    requests: {
      subscribe({ from }, _ctx, next) {
        if (from.startsWith("omar@")) throw new StanzaError("registration-required");
        return next();
      },
      publish: ({ items }, _ctx, next) => next({ items: items.map((item) => ({ ...item, id: "current" })) }),
      items: ({ node }, _ctx, next) =>
        node === "clock" ? xml("items", { node }, xml("item", { id: "now" }, note("noon"))) : next(),
      purge: false,
    },
  });
  for (const text of "ab") await mina.publish("n", note(text));
  expect([idsOf(await omar.items("n")), idsOf(await omar.items("clock"))]).toEqual([["current"], ["now"]]);
  const tries = [mina.subscribe("n", "mina@x"), omar.subscribe("n", "omar@x")];
  expect(await Promise.all(tries.map(refusal))).toEqual(["no error", "registration-required"]);
  await expect(mina.purge("n")).rejects.toMatchObject({ detail: { attrs: { feature: "purge-nodes" } } });
  const info = await raw("get", '<query xmlns="http://jabber.org/protocol/disco#info"/>');
  expect(parseDiscoInfo(info.getChild("query")).features).not.toContain(`${NS}#purge-nodes`);
});

it("checks and keeps settings of the application's own, for older nodes too", async () => {
  const store = memoryStore();
  await (await serviceWith({ store })).mina.create("old");
  const fields = [
    { name: "shop#tags", type: "list-multi", value: ["tea"], options: [{ value: "tea" }, { value: "cake" }] },
    { name: "shop#key", type: "text-private", required: true, value: "none" },
  ];
  const { mina, omar, told } = await serviceWith({ store, fields });
  await mina.publish("old", note("x"), { options: { "shop#tags": ["tea"] } });
  expect(await refusal(mina.configure("old", { "shop#tags": ["gin"] }))).toBe("not-acceptable");
  await omar.subscribe("old", "omar@x");
  await mina.configure("old", { "shop#tags": ["cake"], "pubsub#notify_config": true });
  expect(valuesOf(await mina.configuration("old"))).toMatchObject({ "shop#tags": ["cake"], "shop#key": "none" });
  expect(valuesOf((await told("omar@x")).form)).not.toHaveProperty("shop#key");
});

it.each([
  [{ fields: [{ name: "pubsub#title" }] }, /fields: .*"pubsub#title" is there twice/],
  [{ requests: { publsh() {} } }, /requests: "publsh" is none of publish, /],
  [{ address: "@" }, /expected a JID/],
])("refuses the options %j", (options, explanation) => {
  expect(() => pubsubService(options)).toThrow(explanation);
});

it("publishes and notifies from application code", async () => {
  const news = pubsubService({ address: "ps.test", creators: [], requests: { publish: false } });
  async function handle(_call, ctx) {
    const own = news.client(ctx);
    await own.create("n");
    await own.setSubscriptions("n", [{ jid: "omar@x", state: "subscribed" }]);
    await own.publish("n", note("kept"), { id: "a" });
    await news.notify(ctx, { type: "items", node: "n", items: [{ id: "b", payload: note("passing") }] });
    await news.notify(ctx, { type: "delete", node: "other", redirect: "xmpp:a" }, ["eve@x"]);
    return xml("message", null, xml("body", null, idsOf(await own.items("n")).join()));
  }
  const harness = await createHarness({ behaviour: mux([news, { stanza: "message", handle }]) });
  onTestFinished(harness.stop);
  await harness.inject('<message from="job@x"/>');
  for (const item of ['<item id="a" publisher="ps.test"/>', '<item id="b"><note>passing</note></item>'])
    await harness.expect(
      `<message from="ps.test" to="omar@x"><event><items node="n">${item}</items></event></message>`,
    );
  await harness.expect(
    '<message to="eve@x"><event><delete node="other"><redirect uri="xmpp:a"/></delete></event></message>',
  );
  expect((await harness.expect('<message to="job@x"/>')).packet.xml.getChildText("body")).toBe("a");
});
