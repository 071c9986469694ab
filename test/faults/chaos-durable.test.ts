import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { Redis } from "ioredis";
import { startStub } from "snatch-router/testing";
import { expect, it, onTestFinished } from "vitest";
import { describeWith } from "../servers/needs.js";
import { proxyTo } from "../servers/proxy.js";
import { startRedis } from "../servers/redis.js";
import { folderWith, runningRouter, snatch } from "../support/cli.js";
import { until } from "../support/until.js";
import { accountsIn, balancesAfter, draw, isDrained, LEDGER, transfersFor } from "./ledger.js";

const FULL = process.env.CHAOS_FAULTS !== undefined;
const KILLS = Number(process.env.CHAOS_FAULTS ?? 4);
/** Transfers for each kill. */
const ROUND = 2000;
const LONG = 1_800_000;

async function redisForTest(settings = []) {
  const redis = await startRedis(settings);
  onTestFinished(() => redis.stop());
  return redis;
}

async function kill(router) {
  router.child.kill("SIGKILL");
  await router.ended;
}

describeWith(["redis"], "durable actors under kill -9", () => {
  it.each([
    ["the local store", 1],
    ["Redis, with three processes", 3],
  ])("keep a ledger exact on %s", { timeout: LONG }, async (title, processes) => {
    const broker = await redisForTest();
    const store =
      processes > 1
        ? { type: "redis", url: (await redisForTest(["appendfsync always"])).url, goneAfter: "2s" }
        : undefined;
    const claws = { queue: { ...broker.claw, consume: "transfers", format: "raw" } };
    const cwd = folderWith({
      "ledger.js": LEDGER,
      "snatch.yaml": JSON.stringify({ behaviour: "./ledger.js", store, claws }),
    });
    const transfers = transfersFor(KILLS * ROUND);
    const expected = balancesAfter(transfers);

    const boot = () => runningRouter("snatch.yaml", { cwd });
    const routers = await Promise.all(Array.from({ length: processes }, boot));
    for (const [round, [victim, after]] of draw(fc.tuple(fc.nat(processes - 1), fc.nat(250)), KILLS).entries()) {
      const batch = transfers.slice(round * ROUND, (round + 1) * ROUND);
      await broker.put(
        "transfers",
        batch.map((transfer) => ({ payload: JSON.stringify(transfer) })),
      );
      // The moment of the kill is what is being drawn.
      await sleep(after);
      await kill(routers[victim]);
      routers[victim] = await boot();
    }

    await expect.poll(() => isDrained(broker), { timeout: 600_000, interval: 200 }).toBe(true);
    await expect.poll(() => accountsIn(cwd), { timeout: 300_000, interval: 500 }).toEqual(expected);
    for (const router of routers) router.child.kill();
    await Promise.all(routers.map((router) => router.ended));
    expect(await accountsIn(cwd)).toEqual(expected);
    if (FULL) console.log(`${title}: ${transfers.length} transfers, ${KILLS} kills, every balance exact`);
  });

  it("spool stanzas while their broker is down, and send them in order after a kill", { timeout: LONG }, async () => {
    const [count, senders] = [FULL ? 200_000 : 20_000, 100];
    const broker = await redisForTest();
    const proxy = Object.assign(await proxyTo(broker.port), { refusing: true });
    const stub = await startStub();
    onTestFinished(stub.stop);
    const config = {
      rules: [{ from: "xmpp", to: "queue" }],
      store: { type: "local" },
      admin: { port: 0 },
      claws: {
        xmpp: { type: "xmpp-component", port: stub.port, domain: "desk.test", secret: "password" },
        queue: { type: "redis", url: `redis://127.0.0.1:${proxy.port}`, publish: "in" },
      },
    };
    const cwd = folderWith({ "snatch.yaml": JSON.stringify(config) });
    const first = snatch(["run"], { cwd });
    const [, admin] = await first.prints(/"url":"([^"]*)","msg":"the admin/);
    const owed = async () =>
      Number(/^snatch_owed_sends\{claw="queue"\} (\d+)/m.exec(await (await fetch(`${admin}metrics`)).text())?.[1]);
    await until(() => stub.sessions.length > 0);
    const stanza = (n) =>
      `<message from="u${n % senders}@chat.test/r" to="desk.test"><body>${n} ${"text ".repeat(15)}</body></message>`;
    for (let sent = 0; sent < count; sent += 10_000) {
      stub.send(Array.from({ length: 10_000 }, (_, n) => stanza(sent + n)).join(""));
      await expect.poll(owed, { timeout: 120_000, interval: 100 }).toBe(sent + 10_000);
    }
    const peak = Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${first.child.pid}/status`, "utf8"))[1]) / 1024;
    await kill(first);

    proxy.refusing = false;
    await runningRouter("snatch.yaml", { cwd });
    const client = new Redis(broker.url, { protocol: 2 });
    onTestFinished(() => client.disconnect());
    await expect.poll(() => client.xlen("in"), { timeout: 300_000, interval: 100 }).toBe(count);
    const numbers = (await broker.read("in")).map(({ payload }) => Number(/<body>(\d+)/.exec(payload)[1]));
    expect(numbers.findIndex((n, index) => n !== index)).toBe(-1);
    // Node 24 has a larger young generation, as "Sizing" in docs/operations.md says.
    expect(peak).toBeLessThan(Number.parseInt(process.versions.node, 10) < 24 ? 200 : 300);
    if (FULL) console.log(`the spool: ${count} stanzas in ${Math.round(peak)} MiB, all in order`);
  });
});
