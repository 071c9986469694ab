import { createHmac } from "node:crypto";
import { gzipSync } from "node:zlib";
import { rest } from "snatch-router/http";
import { expect, it } from "vitest";
import { call } from "../../support/http.js";
import { readyRouter } from "../../support/router.js";

async function serve(options = {}) {
  const { router, received } = await readyRouter({ claws: { hooks: rest({ port: 0, format: "raw", ...options }) } });
  const post = async (body, headers = {}) => (await call(router.status().claws.hooks.peer, { body, headers })).status;
  return { post, received };
}

it.each([
  ["application/json", '[1, { "a": null }]', '[1, { "a": null }]'],
  [
    "application/json",
    '{ "from": "Mina <m@example.org>", "body": "hi" }',
    '{ "from": "Mina <m@example.org>", "body": "hi" }',
  ],
  ["text/plain; charset=ISO-8859-1", Buffer.from("Grüße", "latin1"), "Grüße"],
  ['text/plain; charset="windows-1251"', Buffer.from([0xe4, 0xe0]), "да"],
  ["text/plain; charset=ISO-8859-1", "mislabelled é", "mislabelled é"],
  ["application/json; charset=utf-16", Buffer.from('\uFEFF{"a":"é"}', "utf16le"), '{"a":"é"}'],
  ["application/x-www-form-urlencoded; charset=ISO-8859-1", "a=Gr%FC%DFe+%26&b=", "a=Gr%C3%BC%C3%9Fe%20%26&b="],
])("reads %s: %s", async (type, body, text) => {
  const { post, received } = await serve();
  expect([await post(body, { "content-type": type }), received()[0]?.packet.text]).toEqual([202, text]);
});

it("verifies GitHub's signature", async () => {
  // The values with which GitHub's guide lets one test an implementation.
  const { post, received } = await serve({ signature: { secret: "It's a Secret to Everybody" } });
  const headers = { "x-hub-signature-256": "sha256=757107ea0eb2509fc211221cce984b8a37570b6d7586c22c46f4379c8b043e17" };
  expect(await post("Hello, World!", headers)).toBe(202);
  expect(await post(gzipSync("Hello, World!"), { ...headers, "content-encoding": "gzip" })).toBe(202);
  expect(await post("Hello, World?", headers)).toBe(401);
  expect(await post("Hello, World!", { "x-hub-signature-256": "sha256=75" })).toBe(401);
  expect([await post("Hello, World!"), received().length]).toEqual([401, 2]);
});

it("verifies Grafana's signature, with its time", async () => {
  const { post } = await serve({ signature: { secret: "s", timestampHeader: "X-Time" } });
  const sign = (time, stated = time) => ({
    "x-grafana-alerting-signature": createHmac("sha256", "s").update(`${time}:{}`).digest("hex"),
    "x-time": stated,
  });
  const now = Math.round(Date.now() / 1000);
  const statuses = [sign(now), sign(now - 3600), sign(now - 3600, now), sign("soon")].map((all) => post("{}", all));
  expect(await Promise.all(statuses)).toEqual([202, 401, 401, 401]);
});

it("verifies a signature in Base64 under a header of its own", async () => {
  const { post } = await serve({ signature: { secret: "s", header: "X-Shop-Hmac", algorithm: "sha512" } });
  expect(await post("{}", { "x-shop-hmac": createHmac("sha512", "s").update("{}").digest("base64") })).toBe(202);
});
