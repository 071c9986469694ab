// Several routers on one store. The same tests run on each kind of shared store.
import { randomBytes } from "node:crypto";
import { createRouter, message, PermanentError, StanzaError } from "snatch-router";
import { rest } from "snatch-router/http";
import { postgresStore } from "snatch-router/postgres";
import { redisStore } from "snatch-router/store";
import { describe, expect, it } from "vitest";
import { deferred } from "../../src/support/timing.js";
import { MemoryStore } from "../../src/testing/harness/memory-store.js";
import { freePort } from "../servers/daemon.js";
import { describeWith, serverForSuite } from "../servers/needs.js";
import { startPostgres } from "../servers/postgres.js";
import { startRedis } from "../servers/redis.js";
import { bodyOf, chat, fakeClaw, query } from "../support/fake-claw.js";
import { onReceived, readyRouter } from "../support/router.js";
import { until } from "../support/until.js";

const KEYS = Array.from({ length: 20 }, (_, n) => `user${n}@chat.test`);
const newName = () => `t${randomBytes(4).toString("hex")}`;
const shardsOf = ({ router }) => router.status().cluster.shards;
const bySender = { durable: {}, actorPer: (event) => event.via?.jid };

/** Starts routers, and waits until each has the shards that it is going to keep. */
async function cluster(count, optionsFor) {
  const all = [];
  for (let index = 0; index < count; index++) {
    const options = await optionsFor(index);
    all.push({ ...options.claws, ...(await readyRouter(options)) });
  }
  const isAtRest = ({ router }) => !router.parts.persistence.ownership.membership.shards.moving;
  const knowsAll = ({ router }) =>
    [...router.parts.persistence.ownership.membership.members.values()].filter(
      ({ claws }) => !Object.values(claws).includes("starting"),
    ).length === count;
  await until(() => all.every(knowsAll) && all.every(isAtRest) && all.reduce((sum, p) => sum + shardsOf(p), 0) === 64);
  return all;
}

function suite(newStore) {
  it("run each handler once, and keep each link's messages and each actor's sends in order", async () => {
    const [store, sent] = [newStore(), []];
    let runs = 0;
    const handle = onReceived((event, ctx, turns = 0) => {
      runs++;
      ctx.reply(message({}, `${turns} ${bodyOf(event)}`));
      return turns + 1;
    });
    const newClaw = () => Object.assign(fakeClaw(), { onSend: (send) => sent.push([send.to, bodyOf(send)]) });
    const all = await cluster(3, () => ({ behaviour: { ...bySender, handle }, claws: { xmpp: newClaw() }, store }));
    for (let n = 0; n < 30; n++)
      for (const [link, { xmpp }] of all.entries()) for (const key of KEYS) xmpp.deliver(chat(`${link} ${n}`, key));
    await until(() => sent.length >= 1800);
    for (const key of KEYS) {
      const replies = sent.filter(([to]) => to === key).map(([, body]) => body.split(" ").map(Number));
      expect(replies.map(([turn]) => turn)).toEqual([...Array(90).keys()]);
      for (const link of all.keys())
        expect(replies.filter((reply) => reply[1] === link).map(([, , n]) => n)).toEqual([...Array(30).keys()]);
    }
    expect([runs, all.every((process) => shardsOf(process) > 0)]).toEqual([1800, true]);
  });

  it("answer an HTTP caller at any process, also for a repeated request and a failure", async () => {
    const [store, ports] = [newStore(), []];
    const behaviour = {
      ...{ durable: {}, actorPer: (event) => event.packet && "one" },
      handle: onReceived(({ packet }, ctx, count = 0) => {
        if (packet.text === "forbidden") throw new StanzaError("forbidden");
        if (packet.text === "fails") throw new Error("a secret");
        if (packet.text !== "silent") ctx.reply(String(count + 1));
        return count + 1;
      }),
    };
    await cluster(2, async (index) => {
      ports[index] = await freePort();
      return { behaviour, claws: { http: rest({ port: ports[index], format: "raw" }) }, store };
    });
    const post = async (port, body, headers = {}) => {
      const response = await fetch(`http://127.0.0.1:${port}/`, { method: "POST", body, headers });
      return [response.status, await response.text()];
    };
    const atBoth = async (...request) => [await post(ports[0], ...request), await post(ports[1], ...request)];
    expect((await atBoth("x")).flat()).toEqual([200, "1", 200, "2"]);
    for (const count of ["3", "3"])
      expect((await atBoth("x", { "idempotency-key": "k" })).flat()).toEqual([200, count, 200, count]);
    for (const [body, status] of Object.entries({ silent: 202, forbidden: 403, fails: 500 })) {
      const [first, second] = await atBoth(body);
      expect([first[0], second]).toEqual([status, first]);
    }
  });

  it("run timers and jobs at the owner, and answer an iq where it arrives", async () => {
    const [store, places] = [newStore(), new Map(KEYS.map((key) => [key, []]))];
    const all = await cluster(2, (index) => {
      const note = (key) => void places.get(key).push(index);
      const behaviour = {
        ...bySender,
        handle: onReceived((_event, ctx) => {
          ctx.schedule("later", 10);
          ctx.startJob("work", ctx.key);
          ctx.reply('<iq type="result"/>');
        }),
        jobs: { work: { run: note } },
        timer: (_timer, _state, ctx) => note(ctx.key),
        finished: (_job, _state, ctx) => note(ctx.key),
      };
      return { behaviour, claws: { xmpp: fakeClaw() }, store };
    });
    for (const key of KEYS) all[0].xmpp.deliver(query("q", key));
    await until(() => [...places.values()].every((seen) => seen.length >= 3));
    const ownerOf = (key) => all.findIndex(({ router }) => router.parts.persistence.ownership.owns(key));
    for (const [key, seen] of places) expect(new Set(seen)).toEqual(new Set([ownerOf(key)]));
    await expect.poll(() => all.map(({ xmpp }) => xmpp.sent.length)).toEqual([20, 0]);
  });

  it("move actors and their waiting sends from a process whose claw is down", async () => {
    const store = newStore();
    const behaviour = {
      durable: {},
      handle() {},
      told: ({ data }, _, ctx) => ctx.send(message({ to: ctx.key }, data)),
    };
    const [down, up] = await cluster(2, () => ({ behaviour, claws: { xmpp: fakeClaw() }, store }));
    down.xmpp.goDown();
    for (const text of ["1", "2"]) for (const key of KEYS) await down.router.tell(key, text);
    await until(() => up.xmpp.sent.length >= 40);
    for (const key of KEYS) expect(up.xmpp.sent.filter(({ to }) => to === key).map(bodyOf)).toEqual(["1", "2"]);
  });

  it("hand idle actors over while a stop still waits for a slow handler, which runs once", async () => {
    const [store, gate, runs] = [newStore(), deferred(), []];
    const told = ({ data }) => (runs.push(data) === 1 ? gate.promise : undefined);
    const behaviour = { durable: {}, handle() {}, told };
    const all = await cluster(2, () => ({ behaviour, claws: { xmpp: fakeClaw() }, store, stopTimeout: 30_000 }));
    const [owner, other] = all[0].router.parts.persistence.ownership.owns("k") ? all : all.toReversed();
    for (const text of ["slow", "next"]) await other.router.tell("k", text);
    await until(() => runs.length === 1);
    const stopped = owner.router.stop();
    await until(() => shardsOf(other) === 63);
    gate.resolve();
    await stopped;
    await expect.poll(() => runs).toEqual(["slow", "next"]);
  });

  it("open an exclusive claw in one process, which runs the actors and hands the claw over at its stop", async () => {
    const store = newStore();
    const handle = onReceived((event, ctx) => ctx.send(message({ to: ctx.key }, bodyOf(event)), { claw: "xmpp" }));
    const [first, second] = await cluster(2, () => ({
      behaviour: { ...bySender, handle },
      claws: { xmpp: fakeClaw({ exclusive: true }), queue: fakeClaw({ broker: true }) },
      store,
    }));
    expect(second.router.status()).toMatchObject({ ready: true, claws: { xmpp: { state: "idle", standby: true } } });
    expect([first.xmpp.opens, second.xmpp.opens, shardsOf(first)]).toEqual([1, 0, 64]);
    await first.xmpp.host.memory.save("a session");
    for (const key of KEYS) second.queue.deliver(chat("one", key));
    await until(() => first.xmpp.sent.length === 20);
    await first.router.stop();
    for (const key of KEYS) second.queue.deliver(chat("two", key));
    await expect.poll(() => second.xmpp.sent.map(bodyOf)).toEqual(KEYS.map(() => "two"));
    expect(await second.xmpp.host.memory.load()).toBe("a session");
  });

  it("hand the exclusive claws, the actors and their waiting sends to a standby, when one claw fails permanently", async () => {
    const store = newStore();
    const told = ({ data }, _, ctx) => ctx.send(message({ to: "mina@chat.test" }, data), { claw: "xmpp" });
    const [first, second] = await cluster(2, () => ({
      behaviour: { durable: {}, handle() {}, told },
      claws: { xmpp: fakeClaw({ exclusive: true, confirmsAtOnce: false }), other: fakeClaw({ exclusive: true }) },
      store,
      stopTimeout: 500,
    }));
    await first.router.tell("k", "unconfirmed");
    await until(() => first.xmpp.sent.length === 1);
    first.xmpp.host.lost(new PermanentError("the password is wrong"));
    await first.router.tell("k", "later");
    await expect.poll(() => second.xmpp.sent.map(bodyOf), { timeout: 8000 }).toEqual(["unconfirmed", "later"]);
    expect([first.other.host.signal.aborted, second.other.opens, first.xmpp.opens]).toEqual([true, 1, 1]);
    expect(first.router.status().claws.xmpp.state).toBe("failed");
    // With no healthy process left, the other claw and the actors go back to the first process.
    await second.router.stop();
    await expect.poll(() => [first.other.opens, shardsOf(first)]).toEqual([2, 64]);
  });

  it("refuse to start on the store of another service", async () => {
    const options = { behaviour: { durable: {}, handle() {} }, claws: { xmpp: fakeClaw() }, store: newStore() };
    await readyRouter({ ...options, service: "billing" });
    await readyRouter({ ...options, service: "billing" });
    await expect(readyRouter({ ...options, service: "support" })).rejects.toThrow(/belongs to the service "billing"/);
  });
}

describe("routers on a store in memory", () => {
  suite(() => new MemoryStore(Date, true, 10_000));

  it("warn when a process beside them looks like another service", async () => {
    const options = { behaviour: { durable: {}, handle() {} }, store: new MemoryStore(Date, true, 10_000) };
    const warningsOf = async (claws) =>
      (await readyRouter({ ...options, claws })).logged.filter(({ level }) => level === "warn");
    await warningsOf({ xmpp: fakeClaw() });
    expect(await warningsOf({ xmpp: fakeClaw() })).toEqual([]);
    expect(await warningsOf({ queue: fakeClaw() })).toMatchObject([{ message: expect.stringMatching(/"service"/) }]);
  });

  it("answer a message over the link that it came from, if the owner's link has another address", async () => {
    const behaviour = { ...bySender, handle: onReceived((_event, ctx) => ctx.reply(message({}, "hello"))) };
    const store = new MemoryStore(Date, true, 10_000);
    const all = await cluster(2, (n) => ({
      behaviour,
      claws: { xmpp: fakeClaw({ jid: `bot@chat.test/${n}` }) },
      store,
    }));
    for (const key of KEYS) all[0].xmpp.deliver(chat("hi", key));
    await expect.poll(() => all.map(({ xmpp }) => xmpp.sent.length)).toEqual([20, 0]);
  });

  it("pass on a due timer that a stopping process has taken from the store", async () => {
    // The store's own lease on a due actor lasts an hour here, so only the stopping process can pass the timer on.
    const [store, gate, events] = [new MemoryStore(Date, true, 10_000), deferred(), []];
    const open = store.open.bind(store);
    store.open = async (host) => {
      const session = await open(host);
      return { ...session, takeDue: (now, limit) => session.takeDue(now, limit, 3_600_000) };
    };
    const told = ({ data }, _, ctx) => (data === "set" ? ctx.schedule("t", 50) : gate.promise);
    const behaviour = { durable: {}, handle() {}, told, timer: () => void events.push("timer") };
    const first = await readyRouter({ behaviour, claws: { xmpp: fakeClaw() }, store });
    await Promise.all(["set", "slow"].map((data) => first.router.tell("k", data)));
    await until(async () => {
      const admin = await open({ visitor: true, signal: new AbortController().signal });
      return (await admin.takeDue(0, 0, 0)).next > Date.now() + 60_000;
    });
    const stopped = first.router.stop();
    await until(() => first.router.status().claws.xmpp.paused);
    gate.resolve();
    await stopped;
    await readyRouter({ behaviour, claws: { xmpp: fakeClaw() }, store });
    await expect.poll(() => events, { timeout: 5000 }).toEqual(["timer"]);
  });

  it("stand by, and do not fail, when they wake from a freeze to find their exclusive claw taken", async () => {
    const options = { behaviour: { durable: {}, handle() {} }, store: new MemoryStore(Date, true, 500) };
    const xmpp = fakeClaw({ exclusive: true });
    const { router } = await readyRouter({ ...options, claws: { xmpp } });
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600);
    xmpp.host.lost(new PermanentError("another client has logged in"));
    expect(router.status().claws.xmpp.state).not.toBe("failed");
    // Nobody has really taken the lease here, so the router gets it back.
    await expect.poll(() => xmpp.opens).toBe(2);
  });

  it("keep their other exclusive claws after one has failed, while no standby is healthy", async () => {
    const store = new MemoryStore(Date, true, 10_000);
    const [first, second] = await cluster(2, () => ({
      behaviour: { durable: {}, handle() {} },
      claws: { xmpp: fakeClaw({ exclusive: true }), other: fakeClaw({ exclusive: true }) },
      store,
    }));
    second.xmpp.refusal = new PermanentError("the password is wrong");
    first.xmpp.host.lost(second.xmpp.refusal);
    await until(() => second.router.status().claws.xmpp.state === "failed");
    for (let round = 0; round < 5; round++)
      for (const { router } of [first, second]) await router.parts.persistence.ownership.membership.refresh();
    expect([first.other.opens, second.other.opens, second.router.status().claws.other.state]).toEqual([1, 1, "up"]);
  });

  it("warn once that a standby's sends wait, if the behaviour is not durable", async () => {
    const store = new MemoryStore(Date, true, 10_000);
    const handle = (event, _, ctx) => void (event.packet && ctx.send(event.packet, { claw: "xmpp" }));
    const [first, second] = await cluster(2, () => ({
      behaviour: { handle },
      claws: { xmpp: fakeClaw({ exclusive: true }), queue: fakeClaw({ broker: true }) },
      store,
    }));
    const warnings = ({ logged }) => logged.filter(({ message }) => message.startsWith("sends wait"));
    for (const { queue } of [first, second, second]) queue.deliver(chat("alert"));
    await until(() => first.xmpp.sent.length === 1 && second.router.status().claws.xmpp.outbox === 2);
    expect(warnings(second)).toMatchObject([{ level: "warn", reason: expect.stringContaining('"exclusive: true"') }]);

    await first.router.stop();
    await until(() => second.xmpp.sent.length === 2);
    expect(warnings(first)).toEqual([]);
  });

  it("refuse an exclusive claw with no store, or with a store that has no leases", async () => {
    const options = { behaviour: { handle() {} }, claws: { xmpp: fakeClaw({ exclusive: true }) } };
    expect(() => createRouter(options)).toThrow(/"xmpp" is exclusive.*add a store/);
    await expect(readyRouter({ ...options, store: new MemoryStore(Date, true) })).rejects.toThrow(/has no leases/);
  });
});

describeWith(["redis"], "routers on Redis", () => {
  const redis = serverForSuite(() => startRedis());
  suite(() => redisStore({ url: redis.url, prefix: newName() }));
});

describeWith(["postgres"], "routers on PostgreSQL", () => {
  const postgres = serverForSuite(() => startPostgres());
  suite(() => postgresStore({ url: postgres.url, schema: newName() }));
});
