import { createRouter, message, PermanentError, rules, said } from "snatch-router";
import { UnavailableError } from "snatch-router/claw";
import { rest } from "snatch-router/http";
import { serveAdmin } from "snatch-router/ops";
import { describe, expect, it } from "vitest";
import { withAdminSessionOn } from "../../src/ops/admin-session.js";
import { searchHistory } from "../../src/ops/history.js";
import { deferred } from "../../src/support/timing.js";
import { entriesIn } from "../support/durable.js";
import { fakeClaw } from "../support/fake-claw.js";
import { historyOf, stepsOf } from "../support/history.js";
import { bearer, call, webServer } from "../support/http.js";
import { readyRouter } from "../support/router.js";
import { steeredStore } from "../support/steered-store.js";
import { describeOnTableStores, newClusterStore, sharingShards } from "../support/table-stores.js";
import { until } from "../support/until.js";

const stanza = (id, text, from = "mina@chat.test/phone") =>
  `<message from="${from}" to="desk.test" id="${id}" type="chat"><body>${text}</body></message>`;

const desk = {
  durable: { retry: { attempts: 1 } },
  actorPer: (event) => event.via?.jid,
  handle(event, _, ctx) {
    const text = said(event)?.text;
    if (text === "throw") throw new PermanentError("no such ticket");
    if (text === "later") ctx.schedule("remind", 1);
    else if (text) ctx.send(message({ to: "Omar@chat.test" }, `secret ${text}`));
  },
  timer: (_timer, _, ctx) => ctx.send(message({ to: "ada@chat.test" }, "reminder")),
};
const plain = { ...desk, durable: undefined };

async function recording(store, behaviour = desk, history = {}, claw = fakeClaw()) {
  return { ...(await readyRouter({ behaviour, store, history, claws: { claw } })), claw };
}
const stored = (store, query = {}) =>
  withAdminSessionOn(store, (session) => searchHistory(session, { limit: 200_000, ...query }));
const flood = (claw, count, start = 0) => {
  for (let n = start; n < start + count; n++) claw.deliver(stanza(`${n}-`.padEnd(290, "x"), "hello"));
};

describeOnTableStores("the history on", (newStore) => {
  it("gives a message's timeline beside the router, after a restart, and with no router", async () => {
    const store = newStore();
    const timeline = ["message: received handled", "send: queued confirmed"];
    const first = await recording(store);
    first.claw.deliver(stanza("m1", "hello"));
    await expect.poll(async () => stepsOf(await historyOf(first.router, { id: "m1" }))).toEqual(timeline);
    await first.router.stop();

    const second = await recording(store);
    second.claw.deliver(stanza("m2", "hello", "ben@chat.test"));
    await until(() => second.claw.sent.length > 0);
    await second.router.stop();
    const { records } = await stored(store, { id: "m1" });
    const common = { claw: "claw", actor: "mina@chat.test/phone" };
    expect(records.toSorted((a, b) => a.kind.localeCompare(b.kind))).toMatchObject([
      { ...common, what: "received", id: "m1", from: "mina@chat.test/phone", to: "desk.test" },
      { what: "handled" },
      { ...common, what: "queued", id: first.claw.sent[0].id, to: "omar@chat.test", cause: records[0].ref },
      { what: "confirmed" },
    ]);
    expect(stepsOf(await stored(store, { jid: "omar@chat.test" }))).toEqual([timeline[1], timeline[1]]);
    expect(stepsOf(await stored(store, { actor: "ben@chat.test" }))).toEqual(timeline);
  });

  it("removes what is older than keepFor, and leaves nothing of it in the store", async () => {
    const { router, claw } = await recording(newStore(), desk, { keepFor: "1s" });
    const queues = async () =>
      Object.keys(await router.parts.persistence.link.session.counts()).filter((name) => name.startsWith("history"));
    claw.deliver(stanza("m1", "hello"));
    await expect.poll(queues).not.toEqual([]);
    await expect.poll(queues).toEqual([]);
  });
});

describe("the history", () => {
  it("records duplicates, failures, dead letters and a timer's sends, and no text", async () => {
    const store = steeredStore();
    const { router, claw } = await recording(store);
    claw.onSend = ({ to }) => {
      if (to === "ada@chat.test") throw new PermanentError("too large");
    };
    for (const _ of [1, 2]) claw.deliver(stanza("twice", "hello"), { identity: "same" });
    claw.deliver(stanza("bad", "throw"));
    claw.deliver(stanza("timed", "later"));
    await until(() => router.status().claws.claw.deadLettered === 2);
    await router.stop();
    expect(stepsOf(await stored(store, { id: "twice" })).sort()).toEqual([
      "message: received duplicate",
      "message: received handled",
      "send: queued confirmed",
    ]);
    expect((await stored(store, { id: "bad" })).records.filter(({ kind }) => kind === "message")).toMatchObject([
      { what: "received" },
      { what: "failed", reason: "no such ticket" },
      { what: "dead-lettered" },
    ]);
    const [{ id }] = (await stored(store, { jid: "ada@chat.test" })).records;
    const timeline = await stored(store, { id });
    expect(stepsOf(timeline).sort()).toEqual(["send: queued dead-lettered", "timer: handled"]);
    expect(timeline.records).toContainEqual(expect.objectContaining({ name: "remind", actor: "mina@chat.test/phone" }));
    const kept = [...store.entries.values()].filter(({ queue }) => queue.startsWith("history"));
    expect(JSON.stringify(kept)).not.toMatch(/hello|secret|reminder/);
  });

  it("says that no rule matched a message", async () => {
    const store = steeredStore();
    const behaviour = rules([{ from: "claw", when: "false", to: "claw" }], { unmatched: "drop" });
    const { router, claw } = await recording(store, behaviour);
    claw.deliver(stanza("m1", "hello"));
    await until(() => router.status().claws.claw.unmatched === 1);
    await router.stop();
    expect((await stored(store)).records).toContainEqual(expect.objectContaining({ reason: "no rule matches it" }));
  });

  it("records a send's failure once for as long as the reason stays the same", async () => {
    const store = steeredStore();
    const { router, claw } = await recording(store);
    const reasons = ["down", "down", "down", "full", "full"];
    claw.onSend = () => {
      if (reasons.length > 0) throw new UnavailableError(reasons.shift());
    };
    claw.deliver(stanza("m1", "hello"));
    await until(() => claw.sent.length > 0);
    await router.stop();
    const failures = (await stored(store, { id: "m1" })).records.filter(({ what }) => what === "failed");
    expect(failures.map(({ reason }) => reason)).toEqual(["down; it will go again", "full; it will go again"]);
  });

  it("finds a broker's stanza by its addressee, and names the queue or path where there is no addressee", async () => {
    const store = steeredStore();
    const handle = (event, _, ctx) => {
      if (event.via?.id === "m1") throw new PermanentError("no such ticket");
      if (event.via) ctx.send("<message/>", { destination: "/pager?token=secret" });
    };
    const { router, claw } = await recording(store, { durable: {}, handle }, {}, fakeClaw({ broker: true }));
    claw.deliver('<message to="Ada@chat.test/phone" id="m1"/>', { exchange: "pages" });
    claw.deliver('<message id="m2"/>', { exchange: "pages" });
    await until(() => claw.sent.length > 0 && claw.history.length === 2);
    await router.stop();
    expect(stepsOf(await stored(store, { jid: "ada@chat.test" }))).toEqual(["message: received failed dead-lettered"]);
    const { records } = await stored(store, { id: "m2" });
    expect(new Set(records.map(({ to }) => to))).toEqual(new Set(["pages", "/pager"]));
  });

  it("leaves out the path of a webhook's response, which may be the webhook's only secret", async () => {
    const [store, server] = [steeredStore(), await webServer((_, response) => response.end("ok"))];
    const responses = [];
    const handle = (event) => void (event.via && responses.push(event));
    const claw = rest({ url: new URL("/hooks/hunter-two", server.url).href, format: "raw" });
    const { router } = await recording(store, { handle }, {}, claw);
    await router.send("hello");
    await until(() => responses.length > 0);
    await router.stop();
    const found = await stored(store);
    expect(stepsOf(found)).toContain("message: received handled");
    expect(JSON.stringify(found)).not.toContain("hunter-two");
  });

  it("links a send that a later run confirms", async () => {
    const store = steeredStore();
    const first = await recording(store);
    first.claw.host.hold("the server is full");
    first.claw.deliver(stanza("m1", "hello"));
    await until(() => entriesIn(store, "sends:claw").length > 0);
    await first.router.stop();
    const second = await recording(store);
    await until(() => second.claw.sent.length > 0);
    await second.router.stop();
    expect(stepsOf(await stored(store, { id: "m1" }))).toEqual(["message: received handled", "send: queued confirmed"]);
  });

  it("gives one timeline for a message that another process has handled", async () => {
    const store = newClusterStore();
    const [first, second] = [await recording(store), await recording(store)];
    await sharingShards(first.router, second.router);
    for (let n = 0; n < 20; n++) first.claw.deliver(stanza(`m${n}`, "hello", `user${n}@chat.test`));
    await expect.poll(async () => (await historyOf(first.router)).records.length).toBe(80);
    expect(second.received().length).toBeGreaterThan(0);
    for (let n = 0; n < 20; n++)
      expect(stepsOf(await historyOf(second.router, { id: `m${n}` }))).toEqual([
        "message: received handled",
        "send: queued confirmed",
      ]);
  });

  it("stays within maxSize, and keeps the latest records", async () => {
    const store = steeredStore();
    const { router, claw } = await recording(store, plain, { maxSize: "1MiB" });
    for (let round = 0; round < 8; round++) flood(claw, 1000, round * 1000);
    const size = () => entriesIn(store, "history:sizes").reduce((sum, each) => sum + each, 0);
    const steps = async (n) => stepsOf(await historyOf(router, { id: `${n}-`.padEnd(290, "x") })).length;
    await expect.poll(() => steps(7999)).toBe(2);
    expect(await steps(0)).toBe(0);
    expect(size()).toBeLessThan(1.25 * 2 ** 20);
    expect(size()).toBeGreaterThan(0.5 * 2 ** 20);
  });

  it.each(["down", "stuck"])(
    "lets messages pass while the store is %s, and counts and marks the gap",
    async (fault) => {
      const store = steeredStore();
      const { router, claw, logged } = await recording(store, plain);
      const over = deferred();
      store.beforeCommit = () => (fault === "down" ? Promise.reject(new Error("refused")) : over.promise);
      for (let round = 0; round < 30; round++) {
        flood(claw, 1000, round * 1000);
        await until(() => claw.sent.length === (round + 1) * 1000);
      }
      expect(router.status()).toMatchObject({ ready: true, claws: { claw: { paused: false } } });
      expect(logged.map(({ message }) => message)).toContain("the history drops records");
      store.beforeCommit = async () => {};
      over.resolve();
      await router.stop();
      const { dropped, recorded } = router.parts.monitor.history.counters;
      const { records, gaps } = await stored(store);
      expect(dropped + recorded).toBe(120_000);
      expect([records.length, gaps.reduce((sum, gap) => sum + gap.records, 0)]).toEqual([recorded, dropped]);
    },
  );

  it("writes a backlog in one commit, so that it keeps up with a busy router", async () => {
    const store = steeredStore();
    const { claw } = await recording(store, plain);
    flood(claw, 5000);
    const segmentsIn = ([{ add }]) => add.filter(({ queue }) => queue === "history:blocks").length;
    await until(() => entriesIn(store, "history:index").length >= 3);
    expect(store.commits.map(segmentsIn).some((count) => count > 1)).toBe(true);
  });

  it("keeps each record once if the answer to a write is lost", async () => {
    const store = steeredStore();
    const { router, claw } = await recording(store, plain);
    const { session } = router.parts.persistence.link;
    const { commit } = session;
    session.commit = async (...args) => {
      session.commit = commit;
      await commit(...args);
      throw new Error("the connection is lost");
    };
    claw.deliver(stanza("m1", "hello"));
    await until(() => store.commits.length === 2);
    await expect.poll(() => entriesIn(store, "history:index").length).toBe(1);
    expect((await historyOf(router)).records).toHaveLength(4);
  });

  it("writes nothing when it is off, and needs a store when it is on", async () => {
    const [store, claw] = [steeredStore(), fakeClaw()];
    const { router } = await readyRouter({ behaviour: desk, store, claws: { claw } });
    claw.deliver(stanza("m1", "hello"));
    await until(() => claw.sent.length > 0);
    await router.stop();
    expect(JSON.stringify(store.commits)).not.toContain("history");
    expect(() => createRouter({ behaviour: plain, claws: { claw }, history: {} })).toThrow(/kept in a store; add one/);
  });

  it("is served by the admin listener, behind its token", async () => {
    const { router, claw } = await recording(steeredStore());
    const url = await serveAdmin(router, { port: 0, token: "hunter-two" });
    const get = (path) => fetch(url + path, { headers: bearer("hunter-two") });
    claw.deliver(stanza("a&amp;b", "hello"));
    await expect
      .poll(async () => (await get("history?id=a%26b+&since=1h&limit=2")).json())
      .toMatchObject({ recording: true, more: true, gaps: [], records: [{ what: "received" }, { what: "handled" }] });
    expect((await call(`${url}history`)).status).toBe(401);
    const refused = await get("history?since=yesterday");
    expect([refused.status, await refused.text()]).toEqual([400, expect.stringMatching(/^since: expected a duration/)]);
    expect(await (await get("metrics")).text()).toMatch(/_history_records_total 4\n[\s\S]*_history_dropped_total 0\n/);
  });
});
