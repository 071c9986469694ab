// One service's data, frozen in each kind of store. README.md says what the files hold.
import { message, parseXml } from "snatch-router";
import { postgres, postgresStore } from "snatch-router/postgres";
import { parsePubsubEvent } from "snatch-router/services";
import { describe, expect, it } from "vitest";
import { withAdminSessionOn } from "../../../src/ops/admin-session.js";
import { searchHistory } from "../../../src/ops/history.js";
import { StoreContents } from "../../../src/ops/store-contents.js";
import { describeWith, serverForSuite } from "../../servers/needs.js";
import { startPostgres } from "../../servers/postgres.js";
import { startRedis } from "../../servers/redis.js";
import { running } from "../../support/durable.js";
import { bodyOf } from "../../support/fake-claw.js";
import { stepsOf } from "../../support/history.js";
import { note } from "../../support/pubsub.js";
import { onReceived, readyRouter } from "../../support/router.js";
import { all } from "../sessions.js";
import { databaseFrom, HOUR, localFrom, MINUTE, redisFrom, restoredFrom, setClock, WRITTEN } from "./open.js";
import { gatewayOn, pubsubOn } from "./services.js";

const WAIT = { timeout: 20_000 };

/** A behaviour that reports each of its callbacks to the actor's key. */
function reportingDesk() {
  const say = (ctx, ...parts) => ctx.send(message({ to: ctx.key ?? "main@t" }, JSON.stringify(parts)));
  const job = { run: (input, { attempt }) => ({ input, attempt }) };
  return {
    durable: { version: 2, expiry: "30d" },
    actorPer: (event) => event.via?.jid?.split("/")[0],
    init: () => "new",
    jobs: { slow: job, flaky: job, quick: job },
    handle: onReceived((event, ctx, state) => say(ctx, "handle", bodyOf(event), state)),
    timer: ({ name, data }, _state, ctx) => say(ctx, "timer", name, data),
    told: ({ data, from }, state, ctx) => say(ctx, "told", data, from, state),
    finished: ({ name, id, input, result }, _state, ctx) => say(ctx, "finished", name, id, input, result),
    refused: ({ packet, reason }, _state, ctx) => say(ctx, "refused", packet.xml.attrs.id, reason),
  };
}

function deskOn(store) {
  const claws = { xmpp: {}, bytes: { format: "raw" }, side: {} };
  return running(reportingDesk(), { store, claws, service: "desk", ...WAIT });
}

async function actorsGoOn(store) {
  const harness = await deskOn(store);
  async function hears(to, ...parts) {
    const sent = await harness.expect(new RegExp(`"${parts[0]}","${parts[1]}"`), { to, ...WAIT });
    expect(JSON.parse(bodyOf(sent))).toEqual(parts);
    return sent;
  }

  // Pending sends, in their order.
  const owed = [await harness.expect(/>owed/, WAIT), await harness.expect(/>owed/, WAIT)];
  expect(owed.map(bodyOf)).toEqual(["owed", "owed too"]);
  expect(owed[0]).toMatchObject({ claw: "xmpp", to: "mína@t", headers: { a: "b" }, destination: "there", key: "k" });
  expect([...(await harness.expect(/./s, { claw: "bytes", ...WAIT })).packet.bytes]).toEqual([0, 255, 128]);

  // What the stop has cut short.
  await hears("jobs@t", "finished", "slow", "one", { n: 1 }, { input: { n: 1 }, attempt: 1 });
  await hears("busy@t", "told", "hang", "idle@t", "new");
  await hears("busy@t", "handle", "waiting", "new");

  // State, and the identities of handled messages.
  const fromMina = (body, identity) =>
    harness.inject(`<message from="mína@t/r" to="desk.t"><body>${body}</body></message>`, { claw: "side", identity });
  await fromMina("duplicate", "note-1");
  await fromMina("fresh", "fresh-1");
  await hears("mína@t", "handle", "fresh", { notes: ['é "\\ \0\x01\n🙂', 1.5, null] });
  await harness.router.tell(undefined, "hello");
  await hears("main@t", "told", "hello", null, { notes: ["counted"] });
  await harness.expectSilence();

  // What has failed once, and waits for its next attempt.
  await harness.advance("1h");
  await hears("jobs@t", "finished", "flaky", "two", { n: 2 }, { input: { n: 2 }, attempt: 2 });
  await hears("timer@t", "timer", "failing", 7);
  await hears("told@t", "told", "failing", "idle@t", "new");
  await hears("finished@t", "finished", "quick", "three", 21, { double: 42 });
  await hears("refused@t", "refused", "refused-1", "too big");
  await hears("received@t", "handle", "failing", "new");
  await harness.expectSilence();

  await harness.advance("1h");
  await hears("mína@t", "timer", "remind", { about: "tea" });
  await harness.expectSilence();

  // The schedule is 9:00 in Tokyo, which is 0:00 UTC. Only the actor's record knows the claw that leads back.
  await harness.advance("14h");
  expect((await hears("cron@t", "timer", "daily", "report")).claw).toBe("side");
  await harness.expectSilence();
  expect(harness.errors).toEqual([]);
  await harness.stop();
  const { timers } = await withAdminSessionOn(store, (session) => new StoreContents(session).actor("cron@t"));
  expect(timers.map(({ at }) => new Date(at).toISOString())).toEqual(["2026-01-07T00:00:00.000Z"]);
}

async function operatorSeesAll(session) {
  const contents = new StoreContents(session);
  const names = ["cron", "finished", "idle", "jobs", "mína", "received", "refused", "timer", "told"];
  expect((await all(contents.keys())).sort()).toEqual([...names.map((name) => `${name}@t`), null].sort());
  expect(await contents.counts()).toEqual({ owed: { xmpp: 2, bytes: 1 }, jobs: { slow: 1, flaky: 1 }, deadLetters: 1 });

  const dead = [];
  await contents.passOverDeadLetters({ replay: false, left: 9, report: (letter) => dead.push(letter) });
  expect(dead.map(({ payload, headers }) => [String(payload), headers["snatch-dead-reason"]])).toEqual([
    ['<message to="nobody@t" id="refused-1"><body>too big</body></message>', "too big"],
  ]);

  const search = (query) => searchHistory(session, { limit: 99, ...query });
  const timeline = await search({ id: "note-1" });
  expect(stepsOf(timeline)).toEqual([
    "message: received handled",
    "send: queued confirmed",
    "message: received duplicate",
  ]);
  const [first] = timeline.records;
  expect(first).toMatchObject({ claw: "side", from: "mína@t/r", to: "desk.t", id: "note-1", actor: "mína@t" });
  expect(Math.floor((first.at - WRITTEN) / MINUTE)).toBe(0);
  expect(stepsOf(await search({ jid: "nobody@t" }))).toEqual(["send: queued dead-lettered"]);
  expect((await search({ actor: "finished@t" })).records.filter(({ kind }) => kind === "job")).toMatchObject([
    { name: "quick", what: "failed", reason: "not now; it will be tried again" },
  ]);
}

async function pubsubGoesOn(store) {
  const { harness, mina, omar } = await pubsubOn(store);
  const items = async () => (await omar.items("news")).items.map(({ id, payload }) => `${id} ${payload.getText()}`);
  expect(await items()).toEqual(["b second", "c thïrd", "a first again"]);
  expect((await mina.configuration("news")).fields).toContainEqual(
    expect.objectContaining({ name: "pubsub#title", value: "Nëws" }),
  );
  expect(await mina.nodeAffiliations("news")).toMatchObject([
    { jid: "mina@x", affiliation: "owner" },
    { jid: "ann@x", affiliation: "publisher" },
  ]);
  expect((await mina.affiliations()).map(({ node }) => node)).toEqual(["empty", "news"]);
  expect(await omar.subscriptions()).toMatchObject([{ node: "news", jid: "omar@x" }]);

  await mina.publish("news", note("fourth"), { id: "d" });
  const told = await harness.expect(/fourth/, { to: "omar@x", ...WAIT });
  expect(parsePubsubEvent(told.packet.xml)).toMatchObject({ node: "news" });
  expect(await items()).toEqual(["c thïrd", "a first again", "d fourth"]);
  await harness.stop();
}

async function gatewayGoesOn(store) {
  const { harness, chat, passedOn } = await gatewayOn(store);
  await harness.inject('<message from="mina@x/r" to="ann@gw.test" type="chat"><body>hi</body></message>');
  await expect
    .poll(() => passedOn)
    .toEqual([{ user: "mina@x", registration: { username: "mïna" }, contact: "ann", text: "hi" }]);

  const sendsMina = (contact, inner) =>
    harness.expect(`<presence from="${contact}@gw.test/gateway" to="mina@x*">${inner}</presence>`, WAIT);
  for (const contact of ["ann", "bob"])
    await harness.inject(`<presence type="probe" from="mina@x" to="${contact}@gw.test"/>`);
  await sendsMina("ann", "<show>away</show><status>at lunch</status>");
  await sendsMina("bob", "<show>dnd</show>");
  await chat.relay(parseXml('<presence from="bob@gw.test"><show>chat</show></presence>'));
  await sendsMina("bob", "<show>chat</show>");
  await harness.stop();
}

function itOpensWhole(open) {
  it.each([
    ["actors, with their timers, jobs, retries and pending sends", actorsGoOn],
    ["dead letters and the history", (store) => withAdminSessionOn(store, operatorSeesAll)],
    ["pubsub nodes", pubsubGoesOn],
    ["gateway users", gatewayGoesOn],
  ])("has its %s", async (_, check) => {
    setClock(MINUTE);
    await check(await open());
  });
}

describe("a local store of version 3", () => {
  itOpensWhole(() => localFrom("desk.local-v3.mdb.gz"));

  it("deletes an idle actor when its expiry is over", async () => {
    setClock(30 * 24 * HOUR - HOUR);
    const harness = await deskOn(localFrom("desk.local-v3.mdb.gz"));
    const idle = () => new StoreContents(harness.router.parts.persistence.link.session).actor("idle@t");
    expect(await idle()).toMatchObject({ state: { notes: [] } });
    await harness.advance("2h");
    await expect.poll(idle).toBeUndefined();
  });
});

describe("a backup of version 1", () => itOpensWhole(() => restoredFrom("desk.backup-v1.jsonl")));

describeWith(["redis"], "a Redis store of version 2", () => {
  const redis = serverForSuite(startRedis);
  itOpensWhole(() => redisFrom("desk.redis-v2.json", redis));
});

describeWith(["postgres"], "a PostgreSQL schema of version 1", () => {
  const server = serverForSuite(startPostgres);
  const open = () => databaseFrom("desk.postgres-v1.sql", server);
  itOpensWhole(async () => postgresStore({ url: await open() }));

  it("has the claw's messages and dead letters, and takes new ones behind them", async () => {
    const url = await open();
    await server.sql("select snatch.send('orders', 'new')");
    const claw = postgres({
      url,
      consume: ["orders", "orders.dead"],
      publish: "orders",
      deadLetter: "x",
      format: "raw",
    });
    const { router, receivedAtLeast } = await readyRouter({ claws: { claw } });
    await router.send("newer");
    const events = await receivedAtLeast(5);
    const from = (queue) => events.filter(({ via }) => via.exchange === queue);
    expect(from("orders").map(({ packet }) => Buffer.from(packet.bytes))).toEqual(
      ["from SQL é", [0, 255, 128], "new", "newer"].map((content) => Buffer.from(content)),
    );
    expect(from("orders").slice(0, 2)).toMatchObject([
      { via: { id: "c1", headers: { priority: "high", tags: ["a", "b"] } } },
      { via: { headers: { a: "b" } } },
    ]);
    expect(from("orders.dead").map(({ packet, via }) => [packet.text, via.headers])).toMatchObject([
      ["failed", { priority: "low", "snatch-dead-reason": "out of stock", "snatch-dead-source": "orders" }],
    ]);
    await expect.poll(() => server.sql("select position from snatch.queue_messages")).toEqual([]);
  });
});
