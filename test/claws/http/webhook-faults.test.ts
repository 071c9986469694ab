import { once } from "node:events";
import { createServer } from "node:net";
import { gzipSync } from "node:zlib";
import { rules, StanzaError } from "snatch-router";
import { rest } from "snatch-router/http";
import { describe, expect, it, onTestFinished } from "vitest";
import { probe } from "../../../cli/probe.js";
import { freePort } from "../../servers/daemon.js";
import { proxyTo } from "../../servers/proxy.js";
import { chat, fakeClaw } from "../../support/fake-claw.js";
import { call, webServer } from "../../support/http.js";
import { readyRouter } from "../../support/router.js";
import { until } from "../../support/until.js";

const status =
  (code, body = "", headers = {}) =>
  (_seen, response) =>
    response.writeHead(code, headers).end(body);

/** A queue that rules send on to a webhook. `hook.answer` can be changed. */
async function queueToHook(answer, options = {}, rule = {}) {
  const hook = Object.assign(await webServer((...args) => hook.answer(...args)), { answer });
  const queue = fakeClaw({ broker: true, format: options.format === "raw" ? "raw" : "xml" });
  const made = await readyRouter({
    behaviour: rules([{ from: "queue", to: "hook", ...rule }]),
    claws: { queue, hook: rest({ url: `${hook.url}/hook`, reconnect: { min: 2, max: 10 }, ...options }) },
    stopTimeout: 200,
  });
  const now = () => made.router.status().claws.hook;
  return {
    ...made,
    hook,
    queue,
    now,
    fill(count) {
      for (let number = 0; number < count; number++) queue.deliver(chat(number));
    },
    /** Returns once there have been that many failed sends, or a dead letter. */
    failedOften: (count) => until(() => now().resent >= count || queue.failures.length > 0),
    /** The reasons of the dead letters, once that many messages are settled. */
    deadAfter: async (count) =>
      (await until(() => queue.history.length >= count && queue.failures)).map(({ reason }) => reason),
  };
}

describe("trouble at the webhook empties no queue", () => {
  it.each([
    [429, /status 429/],
    [502, /status 502/],
    [500, /status 500/],
    [401, /check "token"/],
    [403, /right to post/],
    [404, /check "url"/],
    [405, /check "method"/],
    [308, /new address/],
  ])("holds every message on %i, and says why in one line", async (code, reason) => {
    const trouble = (_seen, response, count) => response.writeHead(code).end(`request ${count} has failed`);
    const { hook, fill, now, logged, failedOften, deadAfter, queue } = await queueToHook(trouble, { connections: 2 });
    fill(3);
    await failedOften(40);
    expect([queue.history, now().blocked]).toEqual([[], expect.stringMatching(reason)]);
    expect(logged.filter(({ level }) => level !== "info")).toMatchObject([
      { reason: expect.stringMatching(/has failed/) },
    ]);
    hook.answer = status(204);
    expect([await deadAfter(3), now().blocked]).toEqual([[], undefined]);
  });

  it.each(["https", "http"])("holds them while a proxy accepts %s and closes", async (scheme) => {
    const port = await freePort();
    const proxy = createServer((socket) => socket.destroy());
    await once(proxy.listen(port, "127.0.0.1"), "listening");
    onTestFinished(() => void proxy.close());
    const { fill, failedOften, queue, now } = await queueToHook(undefined, { url: `${scheme}://127.0.0.1:${port}` });
    fill(50);
    await failedOften(40);
    expect([queue.history, now().blocked]).toEqual([[], expect.stringMatching(/cannot be reached|no response/)]);
  });

  it.each([
    ["hangs", () => {}],
    ["reads and closes", ({ socket }) => socket.destroy()],
  ])("holds them while the server %s", async (_trouble, answer) => {
    const { hook, fill, failedOften, deadAfter } = await queueToHook(answer, { timeout: 1000 });
    fill(40);
    await failedOften(16);
    hook.answer = status(204);
    expect(await deadAfter(40)).toEqual([]);
  });

  it("holds them while a TLS handshake never ends", async () => {
    const proxy = Object.assign(await proxyTo((await webServer()).port), { stalled: true });
    const url = `https://127.0.0.1:${proxy.port}`;
    const { fill, failedOften, queue, now } = await queueToHook(undefined, { url, timeout: 400, idempotent: false });
    fill(2);
    await failedOften(2);
    expect([queue.history, now().blocked]).toEqual([[], expect.stringMatching(/cannot be reached/)]);
  });

  it("repeats no POST with idempotent: false, and still holds those that have not left", async () => {
    const { hook, fill, deadAfter, now } = await queueToHook(() => hook.close(), { idempotent: false, connections: 1 });
    fill(5);
    await until(() => now().blocked);
    hook.answer = status(204);
    await hook.open();
    expect([await deadAfter(5), hook.requests.length]).toEqual([[expect.stringMatching(/may have arrived/)], 5]);
  });

  it("holds one path, and lets the others go on", async () => {
    const { router, now } = await queueToHook((seen, response) =>
      status(seen.url === "/hook/a" ? 503 : 204)(seen, response),
    );
    router.send(chat("waits"), { claw: "hook", destination: "a" }).catch(() => {});
    await until(() => now().blocked, 5000);
    await router.send(chat("goes"), { claw: "hook", destination: "b" });
    expect(now()).toMatchObject({ sent: 1, outbox: 1 });
  });

  it("obeys a Retry-After that every path gets", async () => {
    const { router, hook, failedOften } = await queueToHook(status(429, "", { "retry-after": "60" }), {
      connections: 2,
    });
    for (let path = 0; path < 100; path++)
      router.send(chat("x"), { claw: "hook", destination: `${path}` }).catch(() => {});
    await failedOften(100);
    expect(hook.requests.length).toBeLessThan(12);
  });
});

describe("a message that the webhook refuses for itself", () => {
  it.each([400, 422, 500, 403, 404])(
    "is dead-lettered on %i with the receiver's reason, and the others pass",
    async (code) => {
      const picky = (seen, response) =>
        status(seen.payload.includes(">0<") ? code : 200, "no such\nchannel")(seen, response);
      const { fill, deadAfter } = await queueToHook(picky, { connections: 1 });
      fill(10);
      expect(await deadAfter(10)).toEqual([expect.stringContaining(`status ${code} (no such channel)`)]);
    },
  );

  it("is refused at once if another router says so with an error stanza", async () => {
    const port = await freePort();
    await readyRouter({
      claws: { api: rest({ port }) },
      handle: (event) => event.packet && Promise.reject(new StanzaError("forbidden")),
    });
    const { router } = await readyRouter({ claws: { hook: rest({ url: `http://127.0.0.1:${port}` }) } });
    await expect(router.send(chat("hi"))).rejects.toThrow(/status 403/);
  });

  it("has a reason with no secret in it", async () => {
    const echo = ({ url, headers }, response) => response.writeHead(400).end(`${url} ${headers.authorization}`);
    const { url } = await webServer(echo);
    const { fill, deadAfter } = await queueToHook(undefined, {
      url: `${url}/T1/hunter-one?key=hunter-two`,
      token: "hunter",
    });
    fill(1);
    expect(await deadAfter(1)).toEqual([expect.stringMatching(/400 \((?!.*(?:hunter|one|two)).*Bearer/)]);
  });
});

describe("requests", () => {
  it.each([
    ['{ "text": "hi" }', "application/json"],
    ["hé", "text/plain; charset=utf-8"],
    [Buffer.from([0, 0xff]), "application/octet-stream"],
  ])("say that the raw payload %s is %s", async (payload, type) => {
    const { queue, hook, deadAfter } = await queueToHook(status(204), { format: "raw" });
    queue.deliver(payload);
    await deadAfter(1);
    expect(hook.requests[0].headers["content-type"]).toBe(type);
  });

  it.each([
    ["json", "application/xml", "application/json"],
    ["xml", "text/xml; charset=iso-8859-1", "text/xml; charset=utf-8"],
    ["raw", "text/csv", "text/csv"],
  ])("of format %s turn a kept %s into %s", async (format, kept, type) => {
    const { queue, hook, deadAfter } = await queueToHook(status(204), { format }, { keepHeaders: true });
    queue.deliver(chat("hi"), { headers: { "content-type": kept } });
    await deadAfter(1);
    expect(hook.requests[0].headers["content-type"]).toBe(type);
  });

  it("carry a message's identity as Idempotency-Key", async () => {
    const { router, hook } = await queueToHook(status(204));
    await router.send(chat("hi"), { claw: "hook", headers: { "snatch-message-id": "m-1" } });
    expect(hook.requests[0].headers["idempotency-key"]).toBe("m-1");
  });

  it("are not made for a response that no rule matches", async () => {
    const stanza = gzipSync('<message from="hook.test"><body>thanks</body></message>');
    const { fill, hook, now } = await queueToHook(status(200, stanza, { "content-encoding": "gzip" }));
    fill(1);
    await until(() => now().dropped > 0, 5000);
    await call(hook.url);
    expect([hook.requests.map(({ method }) => method), now()]).toMatchObject([
      ["POST", "GET"],
      { unmatched: 1, outbox: 0 },
    ]);
  });
});

it("finds a refused token when it is checked, and posts nothing", async () => {
  const hook = await webServer(({ headers }, response) =>
    response.writeHead(headers.authorization === "Bearer good" ? 405 : 401).end(),
  );
  const check = (token) => probe("hook", { claw: rest({ url: hook.url, token }) }, 10_000);
  await check("good");
  await expect(check("bad")).rejects.toThrow(/check "token"/);
  expect(hook.requests.map(({ method }) => method)).toEqual(["HEAD", "HEAD"]);
});
