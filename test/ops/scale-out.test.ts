import { join } from "node:path";
import { message, rules } from "snatch-router";
import { longPoll } from "snatch-router/http";
import { redisRouteStore } from "snatch-router/redis";
import { expect, it } from "vitest";
import { freePort } from "../servers/daemon.js";
import { startKafka } from "../servers/kafka.js";
import { describeWith, serverForSuite } from "../servers/needs.js";
import { startRedis } from "../servers/redis.js";
import { folderWith, runningRouter } from "../support/cli.js";
import { unique } from "../support/conformance.js";
import { chat, fakeClaw } from "../support/fake-claw.js";
import { call } from "../support/http.js";
import { readyRouter } from "../support/router.js";
import { until } from "../support/until.js";

const MINA = "mina@web.test/tab";
const toMina = (body) => message({ to: MINA }, body).toString();

/** Polls once, to attach, and then gives all bodies that have come so far. */
async function pollerAt(port, cursor = "") {
  const bodies = [];
  async function poll() {
    const response = JSON.parse(
      (await call(`http://127.0.0.1:${port}/poll?jid=${MINA}&wait=50&cursor=${cursor}`)).text,
    );
    ({ cursor } = response);
    bodies.push(...response.messages.map(({ data }) => data.body));
    return bodies;
  }
  await poll();
  return Object.assign(poll, { cursor: () => cursor });
}

describeWith(["redis"], "the route store", () => {
  const redis = serverForSuite(startRedis);

  async function member(prefix) {
    const [port, queue] = [await freePort(), fakeClaw({ broker: true })];
    const { router, events } = await readyRouter({
      behaviour: rules([{ from: "queue", to: "web" }, { to: "queue" }]),
      claws: { queue, web: longPoll({ port, format: "json" }) },
      routeStore: redisRouteStore({ url: redis.url, prefix, reconnect: { max: 100 }, goneAfter: 2000 }),
    });
    return { port, queue, router, events };
  }

  it("carries sends to the process that a client polls, wherever it posts, and follows it", async () => {
    const prefix = unique();
    const [a, b] = [await member(prefix), await member(prefix)];
    const atA = await pollerAt(a.port);
    await call(`http://127.0.0.1:${b.port}/poll?jid=${MINA}`, { body: '{"to":"desk.test","body":"hi"}' });
    for (const body of ["1", "2"]) b.queue.deliver(toMina(body));
    await b.router.send(message({}, "3 é"), "mina@web.test");
    await expect.poll(atA).toEqual(["1", "2", "3 é"]);
    expect([b.queue.history, a.events.map(({ claw }) => claw).sort()]).toEqual([
      ["ack 1", "ack 2"],
      ["queue", "web"],
    ]);

    const atB = await pollerAt(b.port, atA.cursor());
    await until(() => [...a.router.parts.routes.learned()].every(({ process }) => process));
    a.queue.deliver(toMina("4"));
    await expect.poll(atB).toEqual(["4"]);
  });

  it("moves what came before a client's first poll to the process that it polls", async () => {
    const prefix = unique();
    const [a, b] = [await member(prefix), await member(prefix)];
    const bodies = Array.from({ length: 100 }, (_, number) => `é${number}`);
    for (const [number, body] of bodies.entries())
      [a, b][number % 2].queue.deliver(message({ to: number % 3 ? MINA : "mina@web.test" }, body).toString());
    const atA = await pollerAt(a.port);
    await expect.poll(async () => (await atA()).toSorted(), { timeout: 8000 }).toEqual(bodies.toSorted());
  });

  it("leaves a client's messages to the other processes when it stops", async () => {
    const prefix = unique();
    const [a, b, c] = [await member(prefix), await member(prefix), await member(prefix)];
    const atA = await pollerAt(a.port);
    a.queue.deliver(toMina("seen"));
    await expect.poll(atA).toEqual(["seen"]);
    for (const body of ["1", "2", "3"]) a.queue.deliver(toMina(body));
    await a.router.stop();
    expect(a.router.status().claws.web.dropped).toBe(0);
    await until(() => [b, c].some(({ router }) => router.status().claws.web.sent === 4));
    const idle = [b, c].find(({ router }) => router.status().claws.web.sent === 0);
    await expect.poll(await pollerAt(idle.port, atA.cursor())).toEqual(["1", "2", "3"]);
  });

  it("lets local traffic go on while Redis is down, and then catches up", async () => {
    const prefix = unique();
    const [a, b] = [await member(prefix), await member(prefix)];
    const atA = await pollerAt(a.port);
    await until(() => [...b.router.parts.routes.learned()].length > 0);
    await redis.kill();
    b.queue.deliver(toMina("far"));
    a.queue.deliver(toMina("near"));
    await expect.poll(atA).toEqual(["near"]);
    expect([(await member(prefix)).router.status().ready, b.queue.history]).toEqual([true, []]);
    await redis.start();
    await expect.poll(atA).toEqual(["near", "far"]);
  });

  it("keeps learned routes for the next run, and opens the first layout", async () => {
    const run = async () => {
      const claws = { first: fakeClaw(), second: fakeClaw() };
      return { ...claws, ...(await readyRouter({ claws, routeStore: redisRouteStore({ url: redis.url }) })) };
    };
    await redis.call(
      "SET",
      "snatch:routes:v1:route:old@x",
      `{"jid":"old@x","claw":"second","process":"p","attached":false,"heardAt":${Date.now()}}`,
    );
    const before = await run();
    before.second.deliver(chat("x"));
    await before.router.stop();
    expect(await redis.call("PTTL", "snatch:routes:v1:route:mina@chat.test")).toBeGreaterThan(0);
    const after = await run();
    for (const to of ["mina@chat.test", "old@x", "new@x"]) await after.router.send("<presence/>", to);
    expect(after.second.sent.map(({ to }) => to)).toEqual(["mina@chat.test", "old@x"]);
  });

  it("takes over what was relayed to a process that is killed", async () => {
    const config = `rules: [{ to: web }]
claws: { web: { type: long-poll, port: "\${WEB}", format: json }, api: { type: rest, port: "\${API}" } }
routeStore: { url: "${redis.url}", prefix: ${unique()}, goneAfter: 1500 }`;
    const file = join(folderWith({ "snatch.yaml": config }), "snatch.yaml");
    const envs = [
      { WEB: await freePort(), API: 0 },
      { WEB: await freePort(), API: await freePort() },
    ];
    const [a] = await Promise.all(envs.map((env) => runningRouter(file, { env })));
    const enterAtB = (body) => call(`http://127.0.0.1:${envs[1].API}/`, { body: toMina(body) });
    const atA = await pollerAt(envs[0].WEB);
    await enterAtB("1");
    await expect.poll(atA).toEqual(["1"]);
    a.child.kill("SIGKILL");
    await a.ended;
    await enterAtB("2");
    await expect.poll(await pollerAt(envs[1].WEB)).toContain("2");
  });
});

describeWith(["kafka", "redis", "openssl"], "three processes on one topic", () => {
  const [kafka, redis] = [startKafka, startRedis].map(serverForSuite);

  it("lose nothing and keep each sender's order, while one is killed and another joins", {
    timeout: 180_000,
  }, async () => {
    const SENDERS = 30;
    await kafka.create("in", { numPartitions: 6 });
    const claws = { in: { ...kafka.claw, consume: "in" }, out: { ...redis.claw, publish: "out" } };
    const file = join(
      folderWith({ "snatch.yaml": JSON.stringify({ rules: [{ to: "out" }], claws, admin: { port: 0 } }) }),
      "snatch.yaml",
    );
    const routers = await Promise.all([1, 2, 3].map(() => runningRouter(file)));
    const working = async (router) => {
      const [, url] = await router.prints(/"url":"(.*?)"/);
      await until(async () => JSON.parse((await call(`${url}status`)).text).claws.in.received > 0, 60_000);
    };
    let produced = 0;
    let loading = true;
    const numbered = () => {
      const [sender, number] = [`u${produced % SENDERS}@x`, Math.floor(produced++ / SENDERS)];
      return { payload: `${sender}\t${chat(number, sender)}` };
    };
    const load = (async () => {
      while (loading) await kafka.put("in", Array.from({ length: SENDERS * 10 }, numbered), ["-K", "\t"]);
    })();
    await Promise.all(routers.map(working));
    routers[0].child.kill("SIGKILL");
    await working(await runningRouter(file));
    loading = false;
    await load;

    const firsts = await until(async () => {
      const texts = new Set((await redis.read("out")).map(({ payload }) => String(payload)));
      return texts.size === produced && [...texts];
    }, 60_000);
    for (let sender = 0; sender < SENDERS; sender++) {
      const own = firsts.filter((text) => text.includes(`"u${sender}@x"`));
      expect(own).toEqual(own.map((_, number) => chat(number, `u${sender}@x`)));
    }
  });
});
