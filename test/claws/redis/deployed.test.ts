import { redis } from "snatch-router/redis";
import { expect, it, onTestFinished, vi } from "vitest";
import { describeWith, serverForSuite } from "../../servers/needs.js";
import { startRedis } from "../../servers/redis.js";
import { chats, checked, deadLetters, fedBy } from "../../support/bridge.js";
import { unique } from "../../support/conformance.js";
import { bodyOf, chat } from "../../support/fake-claw.js";
import { onReceived, readyRouter } from "../../support/router.js";
import { until } from "../../support/until.js";

const READING = ["+xreadgroup", "+xack", "+xclaim", "+xautoclaim", "+xpending", "+xgroup|create"];

describeWith(["redis"], "the Redis claw on Redis as it is deployed", () => {
  const server = serverForSuite(startRedis);
  const claw = (options) => redis({ url: server.url, reconnect: { min: 5, max: 50 }, claimAfter: 200, ...options });
  const put = (stream, texts) =>
    server.put(
      stream,
      texts.map((payload) => ({ payload })),
    );
  const textsIn = async (stream) => (await server.read(stream)).map(({ payload }) => String(payload));

  async function userWith(...rules) {
    const name = unique();
    await server.call("ACL", "SETUSER", name, "on", ">p", ...rules);
    return { name, url: server.url.replace("//", `//${name}:p@`) };
  }

  async function setting(name, value, usual) {
    await server.call("CONFIG", "SET", name, value);
    const restore = () => server.call("CONFIG", "SET", name, usual);
    onTestFinished(restore);
    return restore;
  }

  it.each([
    [
      "the least rights",
      (consume, publish) => [...READING, "+xadd", `~${consume}`, `%W~${consume}.dead`, `%W~${publish}`],
    ],
    ["the usual categories", () => ["+@read", "+@write", "+@stream", "~*"]],
    ["scripts, and keys that it may only write", (consume) => ["+@all", `~${consume}`, "%W~*"]],
  ])("reads, sends and dead-letters with %s, and prints nothing", async (_, rulesFor) => {
    const [consume, publish, printed] = [unique(), unique(), vi.spyOn(console, "warn")];
    const q = claw({ url: (await userWith(...rulesFor(consume, publish))).url, consume, publish });
    expect(await checked(q)).toBe("ok");
    const claims = async () =>
      Number(/xautoclaim:calls=(\d+)/.exec(await server.cli("INFO", "commandstats"))?.[1] ?? 0);
    const before = await claims();
    const handle = onReceived(({ packet }, ctx) =>
      until(async () => (await claims()) > before + 5).then(() => ctx.send(packet)),
    );
    const { router, logged } = await readyRouter({ claws: { q }, handle });
    await put(consume, ["not XML", chat("good")]);
    await expect.poll(() => textsIn(publish)).toEqual([chat("good")]);
    await router.stop();
    expect(await textsIn(`${consume}.dead`)).toEqual(["not XML"]);
    const complaints = logged
      .filter(({ level }) => level === "warn" || level === "error")
      .map(({ message }) => message);
    expect([complaints, printed.mock.calls]).toEqual([["a message is dead-lettered"], []]);
  });

  it("names each missing right in a check, and at once where it cannot read", async () => {
    for (const rule of [...READING, "+xadd"]) {
      const { url } = await userWith("~*", "+@all", rule.replace("+", "-"));
      expect(await checked(claw({ url, consume: unique() }))).toContain(`permission "${rule} ~q-`);
    }
    const narrow = await userWith("+@all", "~in");
    expect(await checked(claw({ url: narrow.url, consume: "in" }))).toContain('"+xadd ~in.dead"');
    expect(await checked(claw({ url: narrow.url, publish: "out" }))).toContain('"+xadd ~out"');
    const { url } = await userWith("~*", "+@all", "-xack");
    await expect(readyRouter({ claws: { q: claw({ url, consume: "in" }) } })).rejects.toThrow(/\+xack/);
  });

  it("leaves a running router's entries alone in a check under the same name", async () => {
    const options = { consume: unique(), consumer: "only", claimAfter: "1h" };
    await put(options.consume, chats(1));
    await server.call("XGROUP", "CREATE", options.consume, "snatch", "0");
    await server.call("XREADGROUP", "GROUP", "snatch", "only", "STREAMS", options.consume, ">");
    await put(options.consume, chats(1));
    expect(await checked(claw(options))).toBe("ok");
    const pending = await server.call("XPENDING", options.consume, "snatch", "-", "+", 10);
    expect(pending.map(([, , idle, deliveries]) => [idle < 60_000, deliveries])).toEqual([[true, 1]]);
  });

  it("replays nothing that it may not remove", async () => {
    const [consume, { url }] = [unique(), await userWith("~*", "+@all", "-xdel")];
    await put(`${consume}.dead`, chats(1));
    const { code, stderr } = await deadLetters({ type: "redis", url, consume }, "replay");
    expect([code, stderr, await textsIn(consume)]).toEqual([1, expect.stringContaining("+xdel"), []]);
  });

  const denied =
    (...rules) =>
    async ({ name }) => {
      await server.call("ACL", "SETUSER", name, ...rules);
      return () => server.call("ACL", "SETUSER", name, "~*", "+@all");
    };
  const occupied = (_, key) => server.call("SET", key, "text").then(() => () => server.call("DEL", key));

  it.each([
    ["the key is denied", denied("resetkeys"), /NOPERM.*"\+xadd ~q-/],
    ["XADD is denied", denied("-xadd"), /"\+xadd ~q-/],
    ["the key holds something else", occupied, /WRONGTYPE/],
    ["memory is full", () => setting("maxmemory", 1, 0), /OOM/],
    ["replicas are missing", () => setting("min-replicas-to-write", 1, 0), /NOREPLICAS/],
  ])("keeps the source's messages and its link while %s", async (_, cause, reason) => {
    const [publish, user] = [unique(), await userWith("~*", "+@all")];
    const { feed, settled, status } = await fedBy(claw({ url: user.url, publish }));
    const cure = await cause(user, publish);
    feed(chats(200));
    await expect.poll(() => status().blocked, { timeout: 5000 }).toMatch(reason);
    await cure();
    await expect.poll(settled).toEqual(Array(200).fill("ack"));
    expect([await textsIn(publish), status()]).toMatchObject([
      chats(200),
      { reconnects: 0, peer: `127.0.0.1:${server.port}` },
    ]);
  });

  it("reads while memory is full, and writes the dead letters afterwards", async () => {
    const consume = unique();
    await server.call("XADD", consume, "*", "other", "field");
    await put(consume, ["not XML", chat("good")]);
    await server.call("XGROUP", "CREATE", consume, "snatch", "0");
    const cure = await setting("maxmemory", 1, 0);
    const { receivedAtLeast, router } = await readyRouter({ claws: { q: claw({ consume }) } });
    expect((await receivedAtLeast(1)).map(bodyOf)).toEqual(["good"]);
    await expect.poll(() => router.status().claws.q.blocked).toMatch(/dead letter cannot be written.*OOM/);
    await cure();
    await expect.poll(() => router.status().claws.q).toMatchObject({ deadLettered: 2, reconnects: 0 });
  });

  it("refuses an entry over which Redis closes the connection, and sends the next", async () => {
    const publish = unique();
    await setting("proto-max-bulk-len", "1mb", "512mb");
    const { router } = await readyRouter({ claws: { q: claw({ publish, format: "raw" }) } });
    const [large, small] = await Promise.allSettled([router.send("x".repeat(1_100_000)), router.send("small")]);
    expect([large.reason?.message, small.status]).toEqual([expect.stringContaining("over this message"), "fulfilled"]);
    expect(await textsIn(publish)).toEqual(["small"]);
  });
});
