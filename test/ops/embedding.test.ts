import { once } from "node:events";
import { get } from "node:http";
import express from "express";
import Fastify from "fastify";
import { message } from "snatch-router";
import { longPollHandler, restHandler } from "snatch-router/http";
import { adminHandler } from "snatch-router/ops";
import { describe, expect, it, onTestFinished } from "vitest";
import { openPage } from "../servers/browser.js";
import { describeWith } from "../servers/needs.js";
import { bodyOf, chat } from "../support/fake-claw.js";
import { bearer, call } from "../support/http.js";
import { onReceived, testRouter } from "../support/router.js";

const JSON_TYPE = { "content-type": "application/json" };

/** Each mounts the handlers as the docs say, or with `late` behind its body parser, and gives its server. */
const HOSTS = {
  async Express(handlers, late) {
    const app = express();
    if (late) app.use(express.json());
    for (const [path, handler] of Object.entries(handlers)) app.use(path, handler);
    const server = app.use(express.json()).listen(0, "127.0.0.1");
    await once(server, "listening");
    return server;
  },
  async Fastify(handlers, late) {
    const fastify = Fastify();
    for (const [path, handler] of Object.entries(handlers)) {
      const onRequest = async (request, reply) => handler(request.raw, reply.hijack().raw);
      for (const url of [path, `${path}/*`]) fastify.all(url, late ? {} : { onRequest }, onRequest);
    }
    await fastify.listen({ port: 0, host: "127.0.0.1" });
    return fastify.server;
  },
};

async function embedded(host, { late = false, claws = {}, admin = {} } = {}) {
  const at = (basePath) => (host === "Fastify" ? { basePath } : {});
  const api = restHandler({ ...at("/app/api"), ...claws });
  const poll = longPollHandler({ ...at("/app/poll"), ...claws });
  const made = testRouter({
    claws: { api: api.claw, poll: poll.claw },
    handle: onReceived((event, ctx) => ctx.reply(message({}, `echo ${bodyOf(event)}`))),
  });
  const ops = adminHandler(made.router, { ...at("/app/admin"), ...admin });
  const server = await HOSTS[host]({ "/app/api": api, "/app/poll": poll, "/app/admin": ops }, late);
  onTestFinished(() => server.close().closeAllConnections());
  return { ...made, url: `http://127.0.0.1:${server.address().port}/app` };
}

describe.each(Object.keys(HOSTS))("in %s", (host) => {
  it("takes posts, serves polls and shows the status, each under its path", async () => {
    const { router, url, received } = await embedded(host);
    expect((await call(`${url}/api`, { body: chat("early") })).status).toBe(503);
    await router.ready();
    const answer = await call(`${url}/api/in/box?x=1`, { body: '{ "body": "hi" }', headers: JSON_TYPE });
    expect([JSON.parse(answer.text).body, received()[0].via.exchange]).toEqual(["echo hi", "/in/box"]);

    expect((await call(`${url}/poll`, { body: chat("polled") })).status).toBe(202);
    expect((await call(`${url}/poll?jid=mina@chat.test/phone`)).text).toContain("echo polled");
    expect(JSON.parse((await call(`${url}/admin/status`)).text)).toMatchObject({ ready: true });
    expect((await call(`${url}/admin`)).headers.location).toBe("./admin/");
  });

  it("says what is wrong if the body has been read", async () => {
    const { router, url, logged } = await embedded(host, { late: true });
    await router.ready();
    for (const path of ["api", "poll", "admin/console/send"]) {
      const answer = await call(`${url}/${path}`, { body: '{ "body": "hi" }', headers: JSON_TYPE });
      expect([answer.status, answer.text]).toEqual([500, expect.stringContaining("before any body parser")]);
    }
    expect(logged.filter(({ level }) => level === "error")).toHaveLength(3);
  });
});

it("answers callers from elsewhere only with a token, or where the host checks them", async () => {
  const statuses = async (options, headers) => {
    const { router, url } = await embedded("Express", options);
    await router.ready();
    const calls = [call(`${url}/api`, { body: chat("x"), headers }), call(`${url}/admin/status`, { headers })];
    return (await Promise.all(calls)).map(({ status }) => status);
  };
  const outside = { host: "app.test" };
  expect(await statuses({}, outside)).toEqual([403, 403]);
  expect(await statuses({}, { "x-forwarded-for": "192.0.2.1" })).toEqual([403, 403]);
  const trusting = { claws: { hostAuthenticates: true }, admin: { hostAuthenticates: true } };
  expect(await statuses(trusting, outside)).toEqual([200, 200]);
  expect(await statuses(trusting, { ...outside, origin: "https://other.test" })).toEqual([403, 403]);
  const guarded = { claws: { tokens: [{ token: "t", jids: "*" }] }, admin: { token: "t" } };
  expect(await statuses(guarded, outside)).toEqual([401, 401]);
  expect(await statuses(guarded, { ...outside, ...bearer("t") })).toEqual([200, 200]);
});

it("ends a console's feed when the router stops", async () => {
  const { router, url } = await embedded("Express");
  await router.ready();
  const [feed] = await once(get(`${url}/admin/console/feed`), "response");
  const ended = once(feed.resume(), "error");
  await router.stop();
  await ended;
  expect((await call(`${url}/admin/console/feed`)).status).toBe(503);
});

describeWith(["chromium"], "the console under a path", () => {
  it("opens without the last slash, shows traffic, and sends", async () => {
    const { router, url } = await embedded("Express", { admin: { token: "hunter-two" } });
    await router.ready();
    const { page, errors } = await openPage(`${url}/admin`);
    await page.fill("#token", "hunter-two");
    await page.click("#login button");
    await expect.poll(() => page.innerText("#verdict")).toBe("ready");
    await call(`${url}/api`, { body: chat("embedded") });
    await expect.poll(() => page.innerText("#traffic")).toContain("echo embedded");
    await page.selectOption("#through", "poll");
    await page.click("#send button");
    await expect.poll(() => page.innerText("#outcome")).toBe("Sent and confirmed.");
    expect([errors, await page.evaluate("document.styleSheets[0].cssRules.length > 0")]).toEqual([[], true]);
  });
});
