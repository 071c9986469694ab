import { fcm } from "snatch-router/fcm";
import { describe, expect, it } from "vitest";
import { requireOptional } from "../../../src/support/optional.js";
import { itConforms } from "../../support/conformance.js";
import { chat } from "../../support/fake-claw.js";
import { readyRouter, testRouter } from "../../support/router.js";
import { fcmError, fcmStandIn } from "./stand-in.js";

async function setUp(script = [], options = {}) {
  const google = await fcmStandIn(script);
  const push = fcm({ ...google.options, retryDelay: 20, reconnect: { min: 2, max: 10 }, ...options });
  const made = await readyRouter({ claws: { push } });
  return { ...made, google, send: (data = chat("hi")) => made.router.send(data, { key: "device-1", id: "p1" }) };
}

describe("the FCM claw conforms", () => {
  itConforms({
    guarantees: { redelivers: false, confirms: true, ordered: false },
    lacks: ["receiving", "headers"],
    async setUp({ format, settings }) {
      const { options, messages, server } = await fcmStandIn();
      const claw = fcm({ ...options, format, retryDelay: 20, ...settings });
      const toDevice = (link) => ({ ...link, send: (message) => link.send({ ...message, key: "device-1" }) });
      return {
        claw: { ...claw, open: (host) => claw.open(host).then(toDevice) },
        sent: () => messages.map(({ data }) => ({ payload: Buffer.from(data.stanza) })),
        async restart(whileDown) {
          await server.close();
          whileDown();
          await server.open();
        },
      };
    },
  });
});

it("sends a stanza as a notification and as data, on one access token", async () => {
  const { send, router, google } = await setUp();
  await send();
  await router.send("<presence/>", { destination: "news" });
  expect(google.messages).toMatchObject([
    { token: "device-1", notification: { title: "mina@chat.test", body: "hi" }, data: { stanza: chat("hi") } },
    { topic: "news", data: { stanza: "<presence/>" } },
  ]);
  expect(google.tokens).toBe(1);
  await expect(router.send(chat("to nobody"))).rejects.toThrow(/device token/);
});

it("sends raw JSON as the message itself", async () => {
  const { send, google } = await setUp([], { format: "raw" });
  await send('{ "android": { "priority": "high" } }');
  expect(google.messages).toMatchObject([{ token: "device-1", android: { priority: "high" } }]);
  await expect(send("hello")).rejects.toThrow(/JSON object/);
});

it("backs off on 5xx, longer on 429, and obeys Retry-After", async () => {
  const { send, google } = await setUp([
    (response) => fcmError(response, 500, "INTERNAL", "INTERNAL"),
    (response) => fcmError(response, 429, "RESOURCE_EXHAUSTED", "QUOTA_EXCEEDED"),
    (response) => fcmError(response, 503, "UNAVAILABLE", "UNAVAILABLE", { headers: { "retry-after": "1" } }),
  ]);
  await send();
  const waits = google.messages.slice(1).map(({ at }, index) => at - google.messages[index].at);
  expect(waits.map((wait, index) => wait >= [19, 239, 999][index])).toEqual([true, true, true]);
});

it.each([
  [404, "NOT_FOUND", "UNREGISTERED", "Requested entity was not found.", 1],
  [403, "PERMISSION_DENIED", "SENDER_ID_MISMATCH", "SenderId mismatch", 1],
  [400, "INVALID_ARGUMENT", "INVALID_ARGUMENT", "Not a valid FCM registration token", 1],
  [400, "INVALID_ARGUMENT", "INVALID_ARGUMENT", "Message is too big", 0],
  [401, "UNAUTHENTICATED", "THIRD_PARTY_AUTH_ERROR", "Auth error from APNS", 0],
])("on %i %s %s (%s) refuses the send and reports %i dead token", async (code, status, errorCode, message, dead) => {
  const { send, received, google } = await setUp([
    (response) => fcmError(response, code, status, errorCode, { message }),
  ]);
  await expect(send()).rejects.toThrow(errorCode);
  expect(google.messages).toHaveLength(1);
  expect(received().map(({ packet, via }) => [packet.json, via.id])).toEqual(
    Array(dead).fill([{ error: errorCode, token: "device-1", to: "desk.test" }, "p1"]),
  );
});

it("fetches a new access token when one is refused", async () => {
  const { send, google } = await setUp([(response) => fcmError(response, 401, "UNAUTHENTICATED")]);
  await send();
  expect([google.tokens, google.messages.length]).toEqual([2, 2]);
});

it("keeps to its number of connections", async () => {
  const { send, google } = await setUp([], { connections: 2 });
  await Promise.all(Array.from({ length: 30 }, () => send()));
  expect(new Set(google.server.requests.slice(1).map(({ socket }) => socket)).size).toBeLessThanOrEqual(2);
});

it("fails for good on a revoked key, a file that is no key, or another's project, and logs no secret", async () => {
  const google = Object.assign(await fcmStandIn(), { keyRevoked: true });
  for (const [credentials, cure] of [
    [google.options.credentials, /the key in "credentials" is active/],
    ['{ "private_key": "hunter-two" ', /download a key/],
  ]) {
    const { router, logged } = testRouter({ claws: { push: fcm({ ...google.options, credentials }) } });
    await expect(router.ready()).rejects.toThrow(cure);
    expect(JSON.stringify(logged)).not.toMatch(/hunter|PRIVATE KEY|eyJ/);
  }
  await expect((await setUp([], { project: "other" })).send()).rejects.toThrow(/has failed.*enable the API/);
});

it("gives the install command for a package that is missing", () => {
  expect(() => requireOptional("not-installed", "this", "1")).toThrow("npm install not-installed@1");
});
