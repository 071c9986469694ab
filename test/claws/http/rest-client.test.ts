import { iq, xml } from "snatch-router";
import { rest } from "snatch-router/http";
import { expect, it } from "vitest";
import { retryAfterOf } from "../../../src/http/headers.js";
import { chat } from "../../support/fake-claw.js";
import { webServer } from "../../support/http.js";
import { readyRouter } from "../../support/router.js";
import { until } from "../../support/until.js";

async function client(answer, options = {}, path = "/hook") {
  const server = await webServer(answer);
  const hook = rest({ url: server.url + path, reconnect: { min: 2, max: 10 }, ...options });
  return { server, requests: server.requests, ...(await readyRouter({ claws: { hook } })) };
}

it("reports each response as an event that is tied to its request", async () => {
  const { router, requests, received } = await client((_seen, response) => response.end("thanks"), { token: "t0k" });
  await router.send(chat("hi"), { id: "é 1", headers: { "X-Note": "漢字" }, destination: "a/b?x=1" });
  expect(requests).toMatchObject([
    {
      method: "POST",
      url: "/hook/a/b?x=1",
      headers: { authorization: "Bearer t0k", "x-correlation-id": "%C3%A9%201" },
    },
  ]);
  expect(received()).toMatchObject([
    { via: { id: "é 1", exchange: "/hook/a/b", headers: { ":status": "200" } }, packet: { text: "thanks" } },
  ]);
});

it("answers a request from the response", async () => {
  const { router } = await client((_seen, response) => response.end('<iq type="result" id="q1"><pong/></iq>'));
  expect((await router.request(iq({ type: "get", id: "q1" }, xml("ping")))).getChild("pong")).toBeDefined();
});

it("tries again on 429 and 5xx, no sooner than Retry-After", async () => {
  const answers = [[429, { "retry-after": "1" }], [503], [204]];
  const { router, requests, received } = await client((_seen, response, n) =>
    response.writeHead(...answers[n - 1]).end(),
  );
  await router.send(chat("hi"));
  expect(requests[1].at - requests[0].at).toBeGreaterThan(990);
  expect([requests.length, received().length]).toEqual([3, 1]);
  expect(retryAfterOf(new Date(Date.now() + 60_000).toUTCString())).toBeGreaterThan(50_000);
});

it.each([
  [404, 1],
  [302, 1],
  [500, 3],
])("refuses the send on %i after %i attempts, and reports the response", async (status, count) => {
  const { router, requests, received } = await client((_seen, response) => response.writeHead(status).end(), {
    attempts: 3,
  });
  await expect(router.send(chat("hi"))).rejects.toThrow(`status ${status}`);
  expect([requests.length, received().map(({ via }) => via.headers[":status"])]).toEqual([count, [String(status)]]);
});

it("repeats a request that was cut or timed out only if it is idempotent", async () => {
  const cutSecond = ({ socket }, response, n) => (n === 2 ? socket.resetAndDestroy() : response.end());
  const plain = await client(cutSecond, { connections: 1 });
  await plain.router.send(chat("warms the connection"));
  await expect(plain.router.send(chat("cut"))).rejects.toThrow(/may have arrived/);
  expect(plain.requests).toHaveLength(2);

  const slowFirst = (_seen, response, n) => n > 1 && response.end();
  const idempotent = await client(slowFirst, { idempotent: true, timeout: 300 });
  await idempotent.router.send(chat("late"));
  expect(idempotent.requests.length).toBeGreaterThan(1);
});

it("holds sends for as long as the server is unreachable", async () => {
  const { router, server } = await client(undefined, { attempts: 1 });
  await server.close();
  const sent = router.send(chat("waits"));
  expect(await until(() => router.status().claws.hook.blocked)).toMatch(/cannot be reached/);
  await server.open();
  await sent;
  expect([server.requests.length, router.status().claws.hook.blocked]).toEqual([1, undefined]);
});

it("reuses a bounded number of connections", async () => {
  const { router, requests } = await client(undefined, { connections: 3 });
  await Promise.all(Array.from({ length: 60 }, () => router.send(chat("hi"))));
  expect(new Set(requests.map(({ socket }) => socket)).size).toBeLessThanOrEqual(3);
});

it("lets no destination or header leave its place", async () => {
  const { router, requests } = await client();
  for (const destination of ["../admin", "%2e%2e/admin", "..\\admin", "http://127.0.0.1:1/"]) {
    await expect(router.send(chat("x"), { destination })).rejects.toThrow(/not a path under/);
  }
  await expect(router.send(chat("x"), { headers: { a: "b\r\nc: d" } })).rejects.toThrow(/line breaks/);
  expect(requests).toEqual([]);
});
