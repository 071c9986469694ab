// The Redis store when Redis pauses, loses its last writes, fails over or has dangerous settings.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { redisStore } from "snatch-router/store";
import { expect, it, onTestFinished } from "vitest";
import { silent } from "../../src/support/log.js";
import { freePort } from "../servers/daemon.js";
import { describeWith } from "../servers/needs.js";
import { proxyTo } from "../servers/proxy.js";
import { startRedis } from "../servers/redis.js";
import { folderWith, ROOT, snatch } from "../support/cli.js";
import { until } from "../support/until.js";
import { change, creating, sessionOn } from "./sessions.js";

async function server(settings = [], options = {}) {
  const redis = await startRedis(settings, options);
  onTestFinished(() => redis.stop());
  return redis;
}

/** A router's session that counts the calls of `queuesChanged`. */
async function watched(options) {
  const abort = new AbortController();
  onTestFinished(() => abort.abort());
  const seen = { changes: 0 };
  const host = { log: silent, signal: abort.signal, visitor: false, queuesChanged: () => seen.changes++ };
  return Object.assign(seen, { session: await redisStore(options).open(host) });
}

const adding = (id) => change({ add: [{ queue: "q", id, value: id }] });
const idsOf = async (session) => (await session.queued("q", "", 99)).map(({ id }) => id);
const asking = (...take) => ({ note: "", release: [], take });
const eventually = (call) => until(() => call().catch(() => undefined), 60_000);

describeWith(["redis"], "takeovers on Redis", () => {
  it("tells a session of entries whose takeover was applied but never answered", async () => {
    const redis = await server();
    const proxy = await proxyTo(redis.port);
    const leaver = await sessionOn(redisStore({ url: redis.url }));
    const heir = await watched({ url: `redis://127.0.0.1:${proxy.port}`, goneAfter: 500 });
    await leaver.commit([adding("1")]);
    proxy.edit = (data, direction) => (direction === "up" ? data : undefined);
    await leaver.close();
    await until(async () => (await redis.call("KEYS", `*:queue:${heir.session.epoch}*`)).length > 0);
    proxy.edit = (data) => data;
    proxy.cut();
    await until(() => heir.changes > 0);
    expect(await idsOf(heir.session)).toEqual(["1"]);
  });

  it("tells a session that was cut off when its entries come back", async () => {
    const redis = await server();
    const proxy = await proxyTo(redis.port);
    const other = await watched({ url: redis.url, goneAfter: 500 });
    const first = await watched({ url: `redis://127.0.0.1:${proxy.port}`, goneAfter: 500 });
    await first.session.commit([adding("1")]);
    await proxy.close();
    await until(() => other.changes > 0);
    await proxy.open();
    expect(await eventually(() => idsOf(first.session))).toEqual([]);
    first.changes = 0;
    await other.session.close();
    await until(async () => first.changes > 0 && (await idsOf(first.session)).length > 0);
    expect(await idsOf(first.session)).toEqual(["1"]);
  });

  it("takes nothing from a session that was silent only because Redis was paused", async () => {
    const redis = await server();
    const proxy = await proxyTo(redis.port);
    const other = await watched({ url: redis.url, goneAfter: 2000 });
    const owner = await sessionOn(redisStore({ url: `redis://127.0.0.1:${proxy.port}`, goneAfter: 2000 }));
    await owner.commit([adding("1")]);
    await proxy.close();
    await redis.call("CLIENT", "PAUSE", 3000);
    await redis.call("PING");
    expect(await idsOf(other.session)).toEqual([]);
  });

  it("gives a session that never joins what the last member has left", async () => {
    const store = redisStore({ url: (await server()).url });
    const member = await sessionOn(store);
    await member.join("a");
    await member.commit([adding("1")]);
    expect(await idsOf(await sessionOn(store))).toEqual([]);
    await member.close();
    expect(await idsOf(await sessionOn(store))).toEqual(["1"]);
  });
});

describeWith(["redis"], "a Redis that has lost its last writes", () => {
  it("keeps the queues and batches of two sessions with one epoch apart", async () => {
    const redis = await server();
    const store = redisStore({ url: redis.url, goneAfter: "1h" });
    const first = await sessionOn(store);
    await redis.call("FLUSHALL");
    const second = await sessionOn(store);
    expect(second.epoch).toBe(first.epoch);
    expect(await second.commit([adding("1")], 4)).toEqual([true]);
    expect(await first.commit([adding("2")], 3)).toEqual([true]);
    expect(await first.commit([adding("3")], 4)).toEqual([true]);
    expect([await idsOf(first), await idsOf(second)]).toEqual([["2", "3"], ["1"]]);
  });

  it("goes on with epochs above those that a running session has seen", async () => {
    const redis = await server();
    const store = redisStore({ url: redis.url, goneAfter: 500 });
    await (await sessionOn(store, true)).raiseEpoch(50);
    const running = await sessionOn(store);
    await redis.call("FLUSHALL");
    await until(() => redis.call("EXISTS", "snatch:actors:epochs"));
    expect((await sessionOn(store)).epoch).toBeGreaterThan(running.epoch);
  });

  it("refuses a lost lease, and gives later leases greater epochs", async () => {
    const redis = await server();
    const store = redisStore({ url: redis.url, goneAfter: "1h" });
    const [a, b] = [await sessionOn(store), await sessionOn(store)];
    const [ofA, ofB] = [await a.join("a"), await b.join("b")];
    const [lost] = (await ofA.sync(asking("x"))).leases;
    await ofB.sync(asking());
    await redis.call("FLUSHALL");
    const [taken] = (await ofB.sync(asking("x"))).leases;
    expect(taken.epoch).toBeGreaterThan(lost.epoch);
    expect(await a.commit([lost, taken].map((lease) => change({ lease })))).toEqual([false, false]);
  });

  it("tells a session to read its queues again, since removed entries may be back", async () => {
    const redis = await server();
    const running = await watched({ url: redis.url, goneAfter: 500 });
    expect(running.changes).toBe(0);
    await redis.call("CLIENT", "KILL", "TYPE", "normal");
    await until(() => running.changes > 0);
  });
});

describeWith(["redis"], "a member on Redis", () => {
  it("writes nothing in a sync that changes nothing", async () => {
    const redis = await server();
    const cluster = await (await sessionOn(redisStore({ url: redis.url, goneAfter: "1h" }))).join("a");
    const writes = async () => /changes_since_last_save:(\d+)/.exec(await redis.call("INFO", "persistence"))[1];
    const view = await cluster.sync(asking("x"));
    const before = await writes();
    expect([await cluster.sync(asking("x")), await writes()]).toEqual([view, before]);
  });

  it("is not brought back by a sync that begins while its session closes", async () => {
    const store = redisStore({ url: (await server()).url });
    const session = await sessionOn(store);
    const cluster = await session.join("a");
    await Promise.allSettled([session.close(), cluster.sync(asking("x"))]);
    const { members, leases } = await (await (await sessionOn(store)).join("b")).sync(asking());
    expect([members, leases]).toEqual([[{ name: "b", note: "" }], []]);
  });

  it("needs no more than the rights that its page lists", async () => {
    const [, rights] = /^ACL SETUSER \w+ on >\w+ (.*)$/m.exec(readFileSync(join(ROOT, "docs/stores.md"), "utf8"));
    const redis = await server([`user desk on >secret ${rights}`]);
    const session = await sessionOn(redisStore({ url: `redis://desk:secret@127.0.0.1:${redis.port}`, prefix: "desk" }));
    await session.commit([adding("1")]);
    const cluster = await session.join("a");
    const [lease] = (await cluster.sync(asking("x", "y"))).leases;
    await session.commit([{ ...adding("2"), lease }]);
    await cluster.sync({ ...asking(), release: ["x"] });
    const [entries] = await cluster.read([{ queue: "q", after: "", before: "z" }], 9);
    await session.close();
    expect([entries.length, await redis.call("ACL", "LOG")]).toEqual([2, []]);
  });

  it("joins, takes leases, reads and removes while Redis is full", async () => {
    const redis = await server();
    const session = await sessionOn(redisStore({ url: redis.url }));
    await session.commit([adding("1")]);
    await redis.call("CONFIG", "SET", "maxmemory", 1);
    const cluster = await session.join("a");
    const [lease] = (await cluster.sync(asking("x"))).leases;
    const [remove] = await cluster.read([{ queue: "q", after: "", before: "z" }], 9);
    expect(remove).toHaveLength(1);
    expect([await session.commit([change({ lease, remove })]), await session.counts()]).toEqual([[true], {}]);
    await session.close();
  });
});

describeWith(["redis"], "the option replicas", () => {
  async function pair() {
    const master = await server(["repl-diskless-sync-delay 0"]);
    const proxy = await proxyTo(master.port);
    const replica = await server([`replicaof 127.0.0.1 ${proxy.port}`, "repl-diskless-sync-delay 0"]);
    await until(async () => (await master.call("INFO", "replication")).includes("state=online"));
    return { master, proxy, replica };
  }

  it("confirms no commit and no identity that the replica lacks, also when asked again", async () => {
    const { master, proxy, replica } = await pair();
    const session = await sessionOn(redisStore({ url: master.url, replicas: 1 }));
    await eventually(() => session.commit([creating("a", "")], 1));
    const resume = proxy.delayAnswers();
    const batch = [{ ...creating("b", ""), remember: [{ identity: "m", note: "n", keepFor: 60_000 }] }];
    for (const call of [() => session.commit(batch, 2), () => session.commit(batch, 2), () => session.recall("m")])
      await expect(call()).rejects.toThrow(/0 of 1 replicas.*"replicas"/);
    resume();
    expect(await eventually(() => session.commit(batch, 2))).toEqual([true]);
    expect([await replica.call("HLEN", "snatch:actors:records"), await session.recall("m")]).toEqual([2, "n"]);
  });

  it("loses no confirmed commit in a planned Sentinel failover", { timeout: 90_000 }, async () => {
    const { master, replica } = await pair();
    await replica.call("REPLICAOF", "127.0.0.1", master.port);
    const sentinel = await server([`sentinel monitor main 127.0.0.1 ${master.port} 1`], { sentinel: true });
    const session = await sessionOn(redisStore({ sentinel: { name: "main", url: sentinel.url }, replicas: 1 }));
    const run = { confirmed: 0, last: Number.POSITIVE_INFINITY };
    const writing = (async () => {
      for (let n = 1; n <= run.last; run.confirmed = n++)
        await eventually(() => session.commit([creating(`k${n}`, "")], n));
    })();
    await until(() => run.confirmed > 10);
    await until(async () => (await sentinel.cli("SENTINEL", "FAILOVER", "main")) === "OK");
    // The Sentinel disconnects every client of the old master when it demotes it, so a query for its role can fail.
    await until(() => master.output.includes(`REPLICAOF 127.0.0.1:${replica.port} enabled`), 60_000);
    run.last = run.confirmed + 10;
    await writing;
    expect(await replica.call("HLEN", "snatch:actors:records")).toBe(run.confirmed);
  });
});

describeWith(["redis"], "snatch check --connect", () => {
  function check(config) {
    const file = { rules: [{ drop: true }], claws: { http: { type: "rest", port: 0 } }, ...config };
    return snatch(["check", "--connect"], { cwd: folderWith({ "snatch.yaml": JSON.stringify(file) }) }).ended;
  }
  const everythingOn = ({ url }) => ({
    store: { type: "redis", url },
    routeStore: { url },
    claws: { q: { type: "redis", url, consume: "a" } },
  });

  it("fails on Redis Cluster, where a router names the same cause", async () => {
    const redis = await server(["cluster-enabled yes", `cluster-port ${await freePort()}`]);
    await redis.call("CLUSTER", "ADDSLOTSRANGE", 0, 16_383);
    await until(async () => (await redis.call("CLUSTER", "INFO")).includes("state:ok"));
    const { code, stdout } = await check(everythingOn(redis));
    expect([code, stdout.match(/^FAILED .*Redis Cluster.*Sentinel/gm)?.length]).toEqual([1, 3]);
    const commit = async () => (await sessionOn(redisStore({ url: redis.url }))).commit([adding("1")]);
    await expect(commit()).rejects.toMatchObject({
      name: "SetupError",
      message: expect.stringMatching(/Redis Cluster/),
    });
  });

  it.each([
    ["allkeys-lru", ["q", "store"]],
    ["volatile-lru", ["store"]],
    ["noeviction", []],
  ])("with the policy %s, fails for %j", async (policy, names) => {
    const { code, stdout } = await check(everythingOn(await server([`maxmemory-policy ${policy}`])));
    const failed = [...stdout.matchAll(/^FAILED +(\w+):.*"maxmemory-policy noeviction"/gm)].map(([, name]) => name);
    expect([failed, code]).toEqual([names, names.length > 0 ? 1 : 0]);
  });

  it("fails if Redis has too few replicas", async () => {
    const { code, stdout } = await check({ store: { type: "redis", url: (await server()).url, replicas: 1 } });
    expect([code, stdout]).toEqual([1, expect.stringMatching(/FAILED +store: .*0 of 1 replicas/)]);
  });
});
