import { message } from "snatch-router";
import { redisPubsubStore } from "snatch-router/redis";
import { buildForm, fillFields, findForm, memoryStore } from "snatch-router/services";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { describeWith, serverForSuite } from "../servers/needs.js";
import { startRedis } from "../servers/redis.js";
import { unique } from "../support/conformance.js";
import { idsOf, NS, note, refusal, serviceWith } from "../support/pubsub.js";
import { describeOnTableStores, newClusterStore } from "../support/table-stores.js";

function itServes(storeFor, routerFor = () => ({})) {
  const serve = (options = {}) => serviceWith({ store: storeFor(), ...options }, routerFor());

  it("keeps the latest items, in the order of their publishing or their creation", async () => {
    const { mina, omar } = await serve();
    await mina.create("n", { "pubsub#max_items": "3" });
    for (const id of ["a", "b", "c", "d", "b"]) await mina.publish("n", note(id), { id });
    expect(idsOf(await omar.items("n"))).toEqual(["c", "d", "b"]);
    expect(idsOf(await omar.items("n", { orderBy: "creation" }))).toEqual(["b", "c", "d"]);
    expect(await omar.items("n", { max: 1 })).toMatchObject({
      items: [{ id: "b", publisher: "mina@x", payload: { children: ["b"] } }],
    });
    expect(await omar.items("n", { page: { max: 1, after: "c" } })).toMatchObject({
      items: [{ id: "d" }],
      page: { count: 3 },
    });
    await mina.retract("n", "d");
    expect(idsOf(await omar.items("n", { ids: ["b", "d"] }))).toEqual(["b"]);
    await mina.configure("n", { "pubsub#max_items": "1" });
    expect(idsOf(await omar.items("n"))).toEqual(["b"]);
    await mina.delete("n");
    expect(idsOf(await mina.create("n").then(() => omar.items("n")))).toEqual([]);
  });

  it("keeps the order of creation for items that were created in the same millisecond", async () => {
    const { mina, omar } = await serve();
    const now = new Date().toISOString();
    const date = vi.spyOn(Date.prototype, "toISOString").mockReturnValue(now);
    onTestFinished(() => date.mockRestore());
    await mina.create("n", { "pubsub#max_items": "3" });
    for (const id of ["b", "c", "a", "b"]) await mina.publish("n", note(id), { id });
    expect(idsOf(await omar.items("n", { orderBy: "creation" }))).toEqual(["b", "c", "a"]);
  });

  it("notifies subscribers of all that happens, unless they opt out", async () => {
    const { harness, mina, omar, told } = await serve({
      defaults: { "pubsub#notify_config": true, "pubsub#send_last_published_item": "on_sub" },
    });
    const id = await mina.publish("n", note("old"));
    await omar.subscribe("n", "omar@x");
    expect(await told("omar@x")).toMatchObject({ type: "items", node: "n", items: [{ id }] });
    await mina.retract("n", id);
    expect(await told("omar@x")).toMatchObject({ retracted: [id] });
    await mina.configure("n", { "pubsub#deliver_payloads": false });
    await mina.publish("n", note("secret"), { id: "s" });
    await mina.purge("n");
    expect([await told("omar@x"), await told("omar@x"), await told("omar@x")]).toMatchObject([
      { type: "configuration" },
      { items: [{ id: "s", payload: undefined }] },
      { type: "purge" },
    ]);
    await omar.setOptions("n", "omar@x", { "pubsub#deliver": false });
    await mina.publish("n", note("unheard"));
    await harness.expectSilence();
    expect((await omar.options("n", "omar@x")).fields).toMatchObject([{ value: false }]);
    await omar.setOptions("n", "omar@x", { "pubsub#deliver": true });
    await mina.delete("n", "xmpp:a?;node=b");
    expect(await told("omar@x")).toEqual({ type: "delete", node: "n", redirect: "xmpp:a?;node=b" });
  });

  it("loses none of many subscriptions that are made at once", async () => {
    const { as, mina } = await serve();
    await mina.create("n");
    await Promise.all(Array.from({ length: 20 }, (_, index) => as(`u${index}`).subscribe("n", `u${index}@x`)));
    expect(await mina.nodeSubscriptions("n")).toHaveLength(20);
    expect([await as("u3").subscriptions(), await mina.affiliations()]).toMatchObject([
      [{ node: "n", jid: "u3@x", state: "subscribed" }],
      [{ node: "n", affiliation: "owner" }],
    ]);
  });

  it("refuses none of 120 changes that are made to one node at once", async () => {
    const { harness, mina } = await serve();
    await mina.create("n");
    expect(await rush([harness], 120)).toEqual([]);
    expect(await mina.nodeSubscriptions("n")).toHaveLength(120);
  });

  it("keeps a user's lists in step with the nodes", async () => {
    const { mina, omar } = await serve();
    const long = "é".repeat(511);
    for (const name of ["b", long, "a", "c"]) await mina.create(name).then(() => omar.subscribe(name, "omar@x/r"));
    await omar.subscribe("a", "omar@x");
    await omar.unsubscribe("a", "omar@x/r");
    await omar.unsubscribe("b", "omar@x/r");
    await mina.delete("c");
    await mina.create("c");
    expect((await omar.subscriptions()).map(({ node, jid }) => [node, jid])).toEqual([
      ["a", "omar@x"],
      [long, "omar@x/r"],
    ]);
    expect((await mina.affiliations()).map(({ node }) => node)).toEqual(["a", "b", "c", long]);
  });
}

/** Users subscribe to the node `n` all at once, spread over the routers. Returns the answers that are errors. */
async function rush(harnesses, count) {
  const subscribe = async (index) => {
    const harness = harnesses[index % harnesses.length];
    const inner = `<pubsub xmlns="${NS}"><subscribe node="n" jid="u${index}@x"/></pubsub>`;
    await harness.inject(`<iq type="set" id="q${index}" from="u${index}@x/r" to="ps.test">${inner}</iq>`);
    return (await harness.expect(`<iq id="q${index}"/>`)).packet.xml;
  };
  const answers = await Promise.all(Array.from({ length: count }, (_, index) => subscribe(index)));
  return answers.filter(({ attrs }) => attrs.type === "error").map(String);
}

/** Many changes to one node wait for each other, which takes longer than the harness allows by default. */
const PATIENT = { timeout: 20_000 };

function itIsShared(twoServices) {
  it("serves two processes, which lose no subscription and no item", async () => {
    const [one, two] = await twoServices();
    await one.mina.create("n");
    const ids = Array.from({ length: 20 }, (_, index) => `i${index}`);
    await Promise.all(ids.map((id, index) => [one, two][index % 2].mina.publish("n", note(id), { id })));
    expect(idsOf(await two.omar.items("n")).sort()).toEqual(ids.sort());
    expect(await rush([one.harness, two.harness], 120)).toEqual([]);
    expect(await two.mina.nodeSubscriptions("n")).toHaveLength(120);
    expect(await two.as("u0").subscriptions()).toMatchObject([{ node: "n" }]);
  });
}

describe("in memory", () => itServes(memoryStore));

describeOnTableStores("in the router's store, with", (newStore) => {
  itServes(
    () => "router",
    () => ({ store: newStore(), ...PATIENT }),
  );

  it("outlives a restart", async () => {
    const store = newStore();
    const first = await serviceWith({ store: "router" }, { store });
    await first.mina.publish("n", note("a"), { id: "a" });
    await first.omar.subscribe("n", "omar@x");
    await first.harness.stop();
    const { omar } = await serviceWith({ store: "router" }, { store });
    expect([idsOf(await omar.items("n")), await omar.subscriptions()]).toMatchObject([["a"], [{ node: "n" }]]);
  });
});

describe("in the router's store", () => {
  itIsShared(() => {
    const store = newClusterStore();
    return Promise.all([1, 2].map(() => serviceWith({ store: "router" }, { store, ...PATIENT })));
  });

  it("reads only a user's own nodes for a list, and leaves no row of a deleted node", async () => {
    const store = newClusterStore();
    const { mina, omar } = await serviceWith({ store: "router" }, { store });
    for (const name of ["a", "a", "b", "c"]) await mina.publish(name, note(name), { id: "same" });
    await omar.subscribe("b", "omar@x");
    const rows = () => [...store.records.keys()].filter((key) => key.startsWith("table:"));
    expect(rows()).toHaveLength(9);
    const reads = vi.spyOn(store.records, "get");
    expect(await omar.subscriptions()).toMatchObject([{ node: "b" }]);
    expect(reads.mock.calls.filter(([key]) => key.startsWith("table:"))).toHaveLength(1);
    for (const name of "abc") await mina.delete(name);
    expect([rows(), [...store.entries.values()].filter(({ queue }) => queue === "tables")]).toEqual([[], []]);
  });

  it("stops a router that has no store, and refuses another name", async () => {
    const log = { debug() {}, info() {}, warn() {}, error: vi.fn() };
    await expect(serviceWith({ store: "router" }, { log })).rejects.toThrow("the router stopped");
    expect(log.error.mock.calls[0][0].reason).toContain('store: "router" needs a router with a store');
    await expect(serviceWith({ store: "redis" })).rejects.toThrow('expected "router" or a PubsubStore');
  });
});

describeWith(["redis"], "in Redis", () => {
  const redis = serverForSuite(startRedis);
  itServes(
    () => redisPubsubStore({ url: redis.url, prefix: unique() }),
    () => PATIENT,
  );
  itIsShared(() => {
    const prefix = unique();
    return Promise.all([1, 2].map(() => serviceWith({ store: redisPubsubStore({ url: redis.url, prefix }) }, PATIENT)));
  });

  it("indexes the nodes of a release that had no index, and then reads only a user's own nodes", async () => {
    const prefix = unique();
    const nodes = `${prefix}:pubsub:v1:nodes`;
    const nodeOf = (name, jid, revision = 1) =>
      JSON.stringify({
        ...{ name, revision, creator: "mina@x", created: "2026-01-01T00:00:00.000Z", configuration: {} },
        affiliations: [{ jid: "mina@x", affiliation: "owner" }],
        subscriptions: [{ jid, state: "subscribed", subid: "s", deliver: true }],
      });
    const old = Array.from({ length: 250 }, (_, index) => [`n${index}`, nodeOf(`n${index}`, `u${index}@x/r`)]);
    await redis.call("HSET", nodes, ...old.flat());
    const { as, mina } = await serviceWith({ store: redisPubsubStore({ url: redis.url, prefix }) });
    const listed = async (user) => (await as(user).subscriptions()).map(({ node }) => node);
    onTestFinished(async () => void (await redis.call("CONFIG", "SET", "maxmemory", 0)));
    await redis.call("CONFIG", "SET", "maxmemory", 1);
    expect(await listed("u7")).toEqual(["n7"]);
    await redis.call("CONFIG", "SET", "maxmemory", 0);
    expect(await mina.affiliations()).toHaveLength(250);
    expect(await redis.call("HMGET", nodes, ...old.map(([name]) => name))).toEqual(old.map(([, json]) => json));

    await redis.call("CONFIG", "RESETSTAT");
    expect(await listed("u249")).toEqual(["n249"]);
    expect(await redis.call("INFO", "commandstats")).not.toMatch(/hvals|hkeys|hgetall|hscan/);

    // The earlier release runs again, and creates one node and changes another.
    await redis.call("HSET", nodes, "later", nodeOf("later", "omar@x"));
    expect(await listed("omar")).toEqual(["later"]);
    await redis.call("HSET", nodes, "n1", nodeOf("n1", "omar@x", 2));
    await mina.configure("n1", { "pubsub#title": "T" });
    expect([await listed("omar"), await listed("u1")]).toEqual([["later", "n1"], []]);
  });

  it("goes on reading over the same connection while Redis refuses to write", async () => {
    const { mina } = await serviceWith({ store: redisPubsubStore({ url: redis.url, prefix: unique() }) });
    await mina.publish("n", note("a"), { id: "a" });
    const clients = async () => (await redis.call("CLIENT", "LIST")).match(/^id=\d+(?=.*cmd=(?:hmget|eval))/gm);
    const before = await clients();
    await redis.call("CONFIG", "SET", "maxmemory", 1);
    const outcome = await refusal(mina.publish("n", note("b")));
    const read = await mina.items("n").finally(() => redis.call("CONFIG", "SET", "maxmemory", 0));
    expect([outcome, idsOf(read), await clients()]).toEqual(["internal-server-error", ["a"], before]);
  });

  it("opens the first layout, and outlives a restart of Redis", async () => {
    const node =
      '{"name":"n","revision":4,"creator":"mina@x","created":"2026-01-01T00:00:00.000Z","configuration":{"pubsub#title":"T"},"affiliations":[{"jid":"mina@x","affiliation":"owner"}],"subscriptions":[{"jid":"omar@x","state":"subscribed","subid":"s","deliver":true}]}';
    const item =
      '{"id":"a","payload":"<note xmlns=\\"urn:test\\">é</note>","publisher":"mina@x","created":"2026-01-01T00:00:00.000Z","published":"2026-01-01T00:00:00.000Z"}';
    await redis.call("HSET", "snatch:pubsub:v1:nodes", "n", node);
    await redis.call("HSET", "snatch:pubsub:v1:items:n", "a", item);
    await redis.call("ZADD", "snatch:pubsub:v1:order:n", 1, "a");
    const { mina, told } = await serviceWith({ store: redisPubsubStore({ url: redis.url }) });
    expect((await mina.items("n")).items[0].payload.getText()).toBe("é");
    await redis.restart("SIGTERM");
    await mina.publish("n", note("b"), { id: "b" });
    expect([idsOf(await mina.items("n")), idsOf(await told("omar@x"))]).toEqual([["a", "b"], ["b"]]);
  });
});

describe("access", () => {
  it("is by affiliation on a whitelist, and ends with it", async () => {
    const { mina, omar } = await serviceWith({});
    const make = (affiliation) => mina.setAffiliations("n", [{ jid: "Omar@x/any", affiliation }]);
    const tries = () =>
      Promise.all([omar.items("n"), omar.publish("n", note("x")), omar.configuration("n")].map(refusal));
    await mina.create("n", { "pubsub#access_model": "whitelist" });
    expect(await tries()).toEqual(["not-allowed closed-node", "forbidden", "forbidden"]);
    await make("publish-only");
    expect(await tries()).toEqual(["forbidden", "no error", "forbidden"]);
    await make("member");
    await omar.subscribe("n", "omar@x/r");
    expect(await tries()).toEqual(["no error", "forbidden", "forbidden"]);
    await make("outcast");
    expect([await mina.nodeSubscriptions("n"), (await mina.nodeAffiliations("n")).length]).toEqual([[], 2]);
  });

  it("waits for an owner's approval, by form or by request", async () => {
    const { harness, mina, omar, as, told } = await serviceWith({});
    await mina.create("n", { "pubsub#access_model": "authorize" });
    expect((await omar.subscribe("n", "omar@x")).state).toBe("pending");
    const asked = findForm(
      (await harness.expect("<message/>", { to: "mina@x" })).packet.xml,
      `${NS}#subscribe_authorization`,
    );
    const approval = buildForm({
      ...asked,
      type: "submit",
      fields: fillFields({ "pubsub#allow": true }, asked.fields),
    });
    await harness.inject(message({ from: "omar@x", to: "ps.test" }, approval));
    await harness.expect("<message><error><forbidden/></error></message>");
    expect(await refusal(omar.items("n"))).toBe("not-authorized not-subscribed");
    await harness.inject(message({ from: "mina@x", to: "ps.test" }, approval));
    expect([(await told("omar@x")).subscription.state, await refusal(omar.items("n"))]).toEqual([
      "subscribed",
      "no error",
    ]);
    await mina.setSubscriptions("n", [
      { jid: "omar@x", state: "none" },
      { jid: "eve@x", state: "subscribed" },
    ]);
    expect(await Promise.all([omar.items("n"), as("eve").items("n")].map(refusal))).toEqual([
      "not-authorized not-subscribed",
      "no error",
    ]);
  });

  it("keeps open publishers from each other's items, and strangers from creating", async () => {
    const { mina, omar, as } = await serviceWith({ creators: "mina@x", admins: "root@*" });
    await mina.publish("n", note("x"), { id: "hers", options: { "pubsub#publish_model": "open" } });
    await omar.publish("n", note("x"), { id: "his" });
    const tries = [
      omar.publish("n", note("y"), { id: "hers" }),
      omar.retract("n", "hers"),
      omar.retract("n", "his"),
      omar.create("m"),
      omar.publish("m", note("x")),
      as("root").configuration("n"),
    ];
    expect(await Promise.all(tries.map(refusal))).toEqual([
      "forbidden",
      "forbidden",
      "no error",
      "forbidden",
      "item-not-found",
      "no error",
    ]);
  });
});

it("cuts a large result to a page of the latest", async () => {
  const { mina } = await serviceWith({});
  for (const id of "abcde") await mina.publish("n", note("x".repeat(60_000)), { id });
  const result = await mina.items("n");
  expect([idsOf(result), result.page.count]).toEqual([["c", "d", "e"], 5]);
});

const submit = (type, name, value) =>
  String(buildForm({ type: "submit", namespace: `${NS}#${type}`, fields: [{ name, value }] }));

it.each([
  ["get", "<nonsense/>", "feature-not-implemented"],
  ["set", '<create node="a"/><publish node="a"/>', "feature-not-implemented"],
  ["set", '<create node="n"/>', "conflict"],
  ["set", "<publish><item/></publish>", "bad-request nodeid-required"],
  ["set", '<publish node="n"/>', "bad-request item-required"],
  ["set", '<publish node="n"><item/></publish>', "bad-request payload-required"],
  ["set", '<publish node="n"><item><a/><b/></item></publish>', "bad-request invalid-payload"],
  ["set", `<publish node="n"><item><a>${"x".repeat(200)}</a></item></publish>`, "not-acceptable payload-too-big"],
  [
    "set",
    `<publish node="n"><item><a/></item></publish><publish-options>${submit("publish-options", "pubsub#title", "x")}</publish-options>`,
    "conflict precondition-not-met",
  ],
  ["set", '<retract node="n"><item id="x"/></retract>', "item-not-found"],
  ["set", '<subscribe node="n"/>', "bad-request jid-required"],
  ["set", '<subscribe node="n" jid="omar@x"/>', "bad-request invalid-jid"],
  ["set", '<subscribe node="x" jid="mina@x"/>', "item-not-found"],
  ["set", '<unsubscribe node="n" jid="mina@x"/>', "unexpected-request not-subscribed"],
  ["get", '<items node="n" max_items="-1"/>', "bad-request"],
  [
    "set",
    `<create/><configure>${submit("node_config", "pubsub#access_model", "roster")}</configure>`,
    "not-acceptable unsupported-access-model",
  ],
  ["set#owner", '<configure node="n"/>', "bad-request"],
  ["set#owner", '<configure node="n"><x xmlns="jabber:x:data" type="cancel"/></configure>', "no error"],
  [
    "set#owner",
    `<configure node="n">${submit("node_config", "pubsub#persist_items", "maybe")}</configure>`,
    "not-acceptable",
  ],
  [
    "set#owner",
    '<affiliations node="n"><affiliation jid="mina@x" affiliation="none"/></affiliations>',
    "not-acceptable",
  ],
  ["get#owner", `<default>${submit("node_config", "pubsub#node_type", "tree")}</default>`, "not-acceptable"],
  ["get#owner", "<default/>", "no error"],
  ["get", '<default node="x"/>', "item-not-found"],
  ["set", '<subscribe node="n" jid="mina@x"/><options node="n"/>', "bad-request"],
  ["set", '<subscribe node="n" jid="mina@x"/><options jid="mina@x"/>', "bad-request"],
  ["set", '<options/><subscribe node="n" jid="mina@x"/>', "bad-request"],
  ["set", '<create node="a"/><configure node="a"/>', "bad-request"],
  ["set", '<configure/><create node="a"/>', "bad-request"],
  ["set", '<create node="a"/><configure/>', "no error"],
  ["set#owner", '<affiliations node="n"><affiliation jid="mina@x"/></affiliations>', "no error"],
  ["set#owner", '<subscriptions node="n"><subscription jid="omar@x"/></subscriptions>', "no error"],
])("answers a %s of %s with %s", async (kind, inner, conditions) => {
  const { mina, raw } = await serviceWith({ maxPayloadSize: 100 });
  await mina.create("n");
  expect(await refusal(raw(kind.slice(0, 3), `<pubsub xmlns="${NS}${kind.slice(3)}">${inner}</pubsub>`))).toBe(
    conditions,
  );
});
