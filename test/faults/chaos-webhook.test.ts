import { setTimeout as sleep } from "node:timers/promises";
import { rules } from "snatch-router";
import { rest } from "snatch-router/http";
import { redis } from "snatch-router/redis";
import { expect, it } from "vitest";
import { describeWith, serverForSuite } from "../servers/needs.js";
import { startRedis } from "../servers/redis.js";
import { chat } from "../support/fake-claw.js";
import { webServer } from "../support/http.js";
import { readyRouter } from "../support/router.js";
import { until } from "../support/until.js";

const FULL = process.env.CHAOS_FAULTS !== undefined;
const [MESSAGES, AWAY, REFUSED] = FULL ? [1000, 60_000, 15_000] : [130, 500, 200];
const PER_SECOND = 50;

/** Takes so many posts in each second, from the holder of its `token`. */
async function limitedHook() {
  const window = { since: 0, count: 0 };
  const hook = await webServer(({ headers, payload, at }, response) => {
    if (headers.authorization !== `Bearer ${hook.token}`) return response.writeHead(401).end("token expired");
    if (at - window.since >= 1000) Object.assign(window, { since: at, count: 0 });
    if (++window.count > PER_SECOND) return response.writeHead(429, { "retry-after": "1" }).end("slow down");
    hook.taken.push(String(payload));
    response.writeHead(204).end();
  });
  return Object.assign(hook, { token: "first-token", taken: [] });
}

describeWith(["redis"], "a queue in front of a webhook", () => {
  const broker = serverForSuite(startRedis);

  it("loses nothing to a rate limit, an outage and an expired token", { timeout: 300_000 }, async () => {
    const hook = await limitedHook();
    const stanzas = Array.from({ length: MESSAGES }, (_, number) => chat(number));
    await broker.put(
      "in",
      stanzas.map((payload) => ({ payload })),
    );
    const run = (token) =>
      readyRouter({
        behaviour: rules([{ from: "queue", to: "hook" }]),
        claws: {
          queue: redis({ url: broker.url, consume: "in", consumer: "only" }),
          hook: rest({ url: hook.url, token, ...(!FULL && { reconnect: { max: 200 } }) }),
        },
        stopTimeout: 500,
      });
    const { router, logged } = await run(hook.token);
    const shows = (reason) => until(() => reason.test(router.status().claws.hook.blocked ?? ""));

    await until(() => hook.taken.length >= MESSAGES / 3);
    await shows(/429 \(slow down\)/);
    await hook.close();
    await shows(/cannot be reached/);
    await sleep(AWAY);
    hook.token = "second-token";
    await hook.open();
    await shows(/401 \(token expired\); check "token"/);
    await sleep(REFUSED);
    const complaints = logged.filter(({ level }) => level === "warn" || level === "error").map(({ reason }) => reason);
    await router.stop();
    await run(hook.token);
    await until(() => new Set(hook.taken).size >= MESSAGES, 120_000);

    if (FULL)
      console.log({
        delivered: new Set(hook.taken).size,
        posts: hook.requests.length,
        repeated: hook.taken.length - MESSAGES,
        complaints,
      });
    expect([...new Set(hook.taken)].sort()).toEqual(stanzas.toSorted());
    expect(await broker.read("in.dead")).toEqual([]);
    expect(complaints.join("\n")).toMatch(/429[\s\S]*cannot be reached[\s\S]*401/);
    expect(complaints.length).toBeLessThan(10);
  });
});
