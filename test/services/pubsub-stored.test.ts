import { createRouter, iq, xml } from "snatch-router";
import { redisPubsubStore } from "snatch-router/redis";
import {
  buildResultSet,
  discovery,
  mux,
  parseDiscoInfo,
  parseDiscoItems,
  parsePubsubEvent,
  parseResultSet,
  pubsubClient,
  pubsubService,
} from "snatch-router/services";
import { xmppComponent } from "snatch-router/xmpp";
import { expect, it, onTestFinished } from "vitest";
import { describeWith, serverForSuite } from "../servers/needs.js";
import { startProsody } from "../servers/prosody.js";
import { startRedis } from "../servers/redis.js";
import { unique } from "../support/conformance.js";
import { idsOf } from "../support/pubsub.js";

const [SERVICE, USER] = ["desk.localhost", "mina@echo.localhost"];
const DATE = "2026-01-01T00:00:00.000Z";
const many = (count, make) => Array.from({ length: count }, (_, index) => make(index));

describeWith(["prosody", "redis", "openssl"], "what one user has stored, through Prosody", () => {
  const [prosody, redis] = [startProsody, startRedis].map(serverForSuite);

  /** The service, and a user on another component. `store` writes a node as the first release did, with no checks. */
  async function service() {
    const prefix = unique();
    const events = [];
    const behaviour = mux([discovery(), pubsubService({ store: redisPubsubStore({ url: redis.url, prefix }) })]);
    const listening = mux([{ stanza: "message", handle: ({ stanza }) => void events.push(parsePubsubEvent(stanza)) }]);
    const [, user] = await Promise.all(
      [
        [behaviour, SERVICE],
        [listening, "echo.localhost"],
      ].map(async ([behaviour, domain]) => {
        const router = createRouter({ behaviour, claws: { xmpp: xmppComponent(prosody.component(domain)) } });
        onTestFinished(() => router.stop());
        await router.ready();
        return router;
      }),
    );
    const key = (name) => `${prefix}:pubsub:v1:${name}`;
    async function store(name, { items = [], ...node } = {}) {
      const affiliations = [{ jid: USER, affiliation: "owner" }];
      const plain = {
        name,
        revision: 1,
        creator: USER,
        created: DATE,
        configuration: {},
        affiliations,
        subscriptions: [],
      };
      await redis.call("HSET", key("nodes"), name, JSON.stringify({ ...plain, ...node }));
      for (const [place, [id, payload]] of items.entries()) {
        const item = { id, payload, publisher: USER, created: DATE, published: DATE };
        await redis.call("HSET", key(`items:${name}`), id, JSON.stringify(item));
        await redis.call("ZADD", key(`order:${name}`), place + 1, id);
      }
    }
    const disco = async (kind, node = undefined, page = undefined) => {
      const query = xml(
        "query",
        { xmlns: `http://jabber.org/protocol/disco#${kind}`, node },
        page && buildResultSet(page),
      );
      return (await user.request(iq({ type: "get", from: USER, to: SERVICE }, query))).getChild("query");
    };
    return { store, disco, events, pubsub: pubsubClient(user, { service: SERVICE, from: USER }) };
  }

  it("carries a payload whose name is not ASCII", async () => {
    const { store, pubsub, events } = await service();
    await store("n", { items: [["a", '<tytuł xmlns="x"/>']] });
    await pubsub.subscribe("n", USER);
    await pubsub.publish("n", xml("शीर्षक", { xmlns: "x" }));
    expect((await pubsub.items("n")).items.map(({ payload }) => payload?.name)).toEqual(["tytuł", "शीर्षक"]);
    await expect.poll(() => events[0]?.items[0].payload.name).toBe("शीर्षक");
  });

  it("opens a node with items that cannot be sent, and lets them be removed", async () => {
    const { store, pubsub, disco } = await service();
    const items = [
      ["name", '<a\u{1F600} xmlns="x"/>'],
      ["x".repeat(250_000), '<a xmlns="x"/>'],
      ["broken", "<a"],
      ["good", '<a xmlns="x"/>'],
    ];
    await store("n", { items });
    expect((await pubsub.items("n")).items.map(({ id, payload }) => [id, payload?.name])).toEqual([
      ["name", undefined],
      ["broken", undefined],
      ["good", "a"],
    ]);
    await pubsub.retract("n", "name");
    expect(parseDiscoItems(await disco("items", "n")).map(({ name }) => name)).toEqual(["broken", "good"]);
  });

  it("counts quotes at the size that the server writes them", async () => {
    const { store, pubsub } = await service();
    await store("n", { items: [..."abc"].map((id) => [id, `<a xmlns="x">${"'".repeat(62_000)}</a>`]) });
    expect(idsOf(await pubsub.items("n"))).toEqual(["c"]);
  });

  it("lists and describes nodes with huge titles and names", async () => {
    const { store, pubsub, disco } = await service();
    const huge = "x".repeat(200_000);
    const configuration = { "pubsub#title": huge, "pubsub#description": huge, "pubsub#type": huge };
    for (const name of "abc") await store(name, { configuration });
    for (const name of "abc") await store(name + huge);
    await store("z");
    expect(parseDiscoItems(await disco("items")).map(({ node }) => node)).toEqual([..."abcz"]);
    expect((await pubsub.affiliations()).map(({ node }) => node).sort()).toEqual([..."abcz"]);
    expect(parseDiscoInfo(await disco("info", "a")).forms).toHaveLength(1);
    expect((await pubsub.configuration("a")).fields[0].value).toMatch(/^x+…$/);
  });

  it("gives long lists in pages, which the client joins", async () => {
    const { store, pubsub, disco } = await service();
    const jids = many(5000, (index) => `${"user".repeat(25)}${index}@example.org`);
    await store("n", {
      subscriptions: jids.map((jid) => ({ jid, state: "subscribed", subid: crypto.randomUUID(), deliver: true })),
      affiliations: [USER, ...jids].map((jid) => ({ jid, affiliation: "owner" })),
    });
    expect((await pubsub.nodeSubscriptions("n")).map(({ jid }) => jid)).toEqual(jids);
    expect(await pubsub.nodeAffiliations("n")).toHaveLength(5001);
    expect(parseDiscoInfo(await disco("info", "n")).forms).toHaveLength(1);

    await Promise.all(many(600, (index) => store(String(index).padEnd(1000, "x"))));
    const names = [];
    for (let page = await disco("items"); parseDiscoItems(page).length > 0; ) {
      names.push(...parseDiscoItems(page).map(({ node }) => node));
      page = await disco("items", undefined, { after: parseResultSet(page).last });
    }
    expect([names.length, new Set(names).size, (await pubsub.affiliations()).length]).toEqual([601, 601, 601]);
  });
});
