import { once } from "node:events";
import { get } from "node:http";
import fc from "fast-check";
import { message, rules } from "snatch-router";
import { longPoll, rest } from "snatch-router/http";
import { conformanceSuite } from "snatch-router/testing";
import { describe, expect, it } from "vitest";
import { FrameReader } from "../../../claws/http/long-poll/frames.js";
import { freePort } from "../../servers/daemon.js";
import { proxyTo } from "../../servers/proxy.js";
import { itConforms } from "../../support/conformance.js";
import { testDesk } from "../../support/desk.js";
import { bodyOf, chat, fakeClaw } from "../../support/fake-claw.js";
import { bearer, call, troubledServer, webServer } from "../../support/http.js";
import { readyRouter } from "../../support/router.js";

const MINA = "mina@chat.test/phone";

/** A client in plain HTTP. */
function clientOf(port, jid = MINA, headers = {}) {
  const url = `http://127.0.0.1:${port}/poll?jid=${encodeURIComponent(jid)}`;
  const client = {
    url,
    got: [],
    cursor: "",
    async poll(cursor = client.cursor, wait = 0) {
      const answer = JSON.parse((await call(`${url}&cursor=${cursor}&wait=${wait}`, { headers })).text);
      client.cursor = answer.cursor;
      client.got.push(...answer.messages.map((item) => ({ ...item, format: answer.format })));
      return answer;
    },
    post: (body, more = {}) => call(url, { body, headers: { ...headers, ...more } }),
  };
  return client;
}

/** Begins a long poll, and returns once the server has had the time to read it. */
async function parkedPoll(client) {
  const poll = { ended: false, answer: client.poll(client.cursor, 60_000) };
  void poll.answer.then(() => Object.assign(poll, { ended: true }));
  for (let trip = 0; trip < 3; trip++) await call(client.url, { method: "PUT" });
  return poll;
}

/** A router that sends a queue's messages to the long-poll claw. */
async function fedByQueue(options = {}) {
  const [queue, port] = [fakeClaw({ broker: true }), await freePort()];
  const poll = longPoll({ port, format: "json", ...options });
  const made = await readyRouter({ behaviour: rules([{ to: "poll" }]), claws: { poll, queue } });
  const fill = (to, count) => {
    for (let number = 0; number < count; number++) queue.deliver(String(message({ to }, String(number))));
  };
  return { ...made, queue, port, fill };
}

async function serve(options = {}, others = {}) {
  const port = options.port ?? (await freePort());
  return { port, ...(await readyRouter({ claws: { ...others, poll: longPoll({ port, ...options }) } })) };
}

describe("the long-poll server conforms", () => {
  itConforms({
    guarantees: { redelivers: false, confirms: false, ordered: true },
    lacks: ["restart"],
    async setUp({ format, settings }) {
      const port = await freePort();
      const client = clientOf(port);
      const claw = longPoll({ port, format, ...settings });
      let arrived = () => {};
      const noticing = (host) => ({ ...host, receive: (incoming) => [host.receive(incoming), arrived()] });
      return {
        claw: { ...claw, open: (host) => claw.open(noticing(host)) },
        jids: { claw: "desk.test", peer: MINA },
        // Each post waits for the last to arrive, though not for its response.
        async put(messages) {
          for (const { payload, headers } of messages) {
            await new Promise((resolve) => {
              arrived = resolve;
              client.post(payload, headers).catch(() => {});
            });
          }
        },
        async sent() {
          await client.poll();
          const bytes = (data) =>
            format === "raw"
              ? Buffer.from(data, "base64")
              : Buffer.from(format === "xml" ? data : JSON.stringify(data));
          return client.got.map(({ data, headers }) => ({ payload: bytes(data), headers }));
        },
      };
    },
  });
});

describe("the long-poll client conforms", () => {
  itConforms({
    guarantees: { redelivers: false, confirms: true, ordered: true },
    checks: true,
    async setUp({ format, settings }) {
      const server = await serve({ format });
      const proxy = await proxyTo(server.port);
      return {
        claw: longPoll({ url: `http://127.0.0.1:${proxy.port}/poll`, jid: "desk.test", format, ...settings }),
        jids: { claw: "desk.test", peer: MINA },
        put: (messages) =>
          Promise.all(
            messages.map(({ payload, headers }) => server.router.send(payload, { to: "desk.test", headers })),
          ),
        sent: () => server.received().map(({ packet, via }) => ({ payload: packet.bytes, headers: via.headers })),
        async restart(whileDown) {
          await proxy.close();
          await call(`http://127.0.0.1:${server.port}/`);
          whileDown();
          await proxy.open();
        },
      };
    },
  });
});

describe("the long-poll client outlasts a server in trouble", () => {
  const cases = conformanceSuite({
    guarantees: { redelivers: false, confirms: true, ordered: true },
    troubles: ["down", "slow", "rate-limit", "login"],
    async setUp({ format, settings }) {
      const emptyPoll = JSON.stringify({ cursor: "c.0", format, messages: [] });
      const server = await troubledServer(({ method }, response) => response.end(method === "GET" ? emptyPoll : ""));
      return {
        claw: longPoll({ url: server.url, format, ...settings }),
        sent: () => server.taken.filter(({ method }) => method === "POST"),
        cause: server.cause,
      };
    },
  });
  for (const { name, run } of cases.filter(({ name }) => name.includes("backlog")))
    it(name, () => expect(run()).resolves.toBeUndefined());
});

describe("as a server", () => {
  it("gives a message again to the old cursor after a cut response, and not to the new one", async () => {
    const { router, port } = await serve();
    const client = clientOf(port);
    const { cursor } = await client.poll();
    const cut = get(`${client.url}&cursor=${cursor}`).on("error", () => {});
    await router.send(message({ to: MINA }, "m1"));
    await once(cut, "response");
    cut.destroy();
    expect((await client.poll(cursor)).messages).toMatchObject([{ data: expect.stringContaining("m1") }]);
    expect((await client.poll()).messages).toEqual([]);
  });

  it("resets a cursor from an earlier run, and ends a parked poll on stopping", async () => {
    const first = await serve();
    const client = clientOf(first.port);
    await client.poll();
    const parked = await parkedPoll(client);
    await first.router.stop();
    expect((await parked.answer).messages).toEqual([]);
    await serve({ port: first.port });
    expect(await client.poll()).toMatchObject({ reset: true });
  });

  it("routes to a client that only polls, by its full or its bare JID", async () => {
    const { router, port } = await serve({}, { other: fakeClaw() });
    const client = clientOf(port);
    await client.poll();
    for (const to of [MINA, "Mina@chat.test"]) await router.send(message({ to }, to));
    expect((await client.poll()).messages).toHaveLength(2);
  });

  it("bounds its inboxes, and counts what expires in them", async () => {
    const { router } = await serve({ inbox: { count: 1, expiry: 1500 }, inboxes: { count: 1 } });
    const sends = [MINA, MINA, "omar@chat.test"].map((to) => router.send(message({ to }, "x")));
    expect((await Promise.allSettled(sends)).map(({ reason }) => reason?.message)).toEqual([
      undefined,
      expect.stringContaining('raise "inbox"'),
      expect.stringContaining('raise "inboxes"'),
    ]);
    await expect.poll(() => router.status().claws.poll.dropped).toBe(1);
  });

  it("makes a backlog wait for a client that keeps polling, although it comes before the first poll", async () => {
    const { queue, port, fill, router } = await fedByQueue();
    fill(MINA, 5000);
    expect(router.status().claws.poll.blocked).toMatch(/inbox of mina@chat.test\/phone is full/);
    const client = clientOf(port);
    while (client.got.length + queue.failures.length < 5000) await client.poll(client.cursor, 50);
    expect(queue.failures.length).toBe(0);
    expect(client.got.map(({ data }) => Number(data.body))).toEqual([...Array(5000).keys()]);
  });

  it("refuses what does not fit for a client that gets no further, and serves the others meanwhile", async () => {
    const { queue, port, fill } = await fedByQueue({ inbox: { count: 5, patience: 300 } });
    const [stuck, other] = [clientOf(port), clientOf(port, "omar@chat.test")];
    const { cursor } = await stuck.poll();
    fill(MINA, 20);
    fill("omar@chat.test", 1);
    expect((await other.poll()).messages).toHaveLength(1);
    while (queue.failures.length < 15) await stuck.poll(cursor);
    expect(queue.failures.map(({ reason }) => reason)).toEqual(Array(15).fill(expect.stringMatching(/is full/)));
  });

  it("leaves inboxes for other accounts, whatever one account or those who never poll take", async () => {
    const { port, fill } = await fedByQueue({ inboxes: { count: 20 } });
    const statusOf = async (jid) => (await call(clientOf(port, jid).url)).status;
    for (let number = 0; number < 25; number++) fill(`absent-${number}@chat.test`, 1);
    const greedy = [];
    for (let number = 0; number < 25; number++) greedy.push(await statusOf(`greedy@chat.test/${number}`));
    expect([greedy.at(0), greedy.at(-1), await statusOf(MINA)]).toEqual([200, 503, 200]);
  });

  it("leaves bytes for other accounts too", async () => {
    const { port, fill, queue } = await fedByQueue({ inboxes: { bytes: 4000 }, inbox: { patience: 10 } });
    const [greedy, client] = [clientOf(port, "greedy@chat.test"), clientOf(port)];
    await Promise.all([greedy.poll(), client.poll()]);
    fill("greedy@chat.test", 100);
    fill("absent@chat.test", 100);
    await expect.poll(() => queue.history.length).toBe(200);
    fill(MINA, 2);
    expect((await client.poll()).messages).toHaveLength(2);
  });

  it("lets two tabs wait on one JID, and gives a message to both", async () => {
    const { router, port } = await serve();
    const tabs = [clientOf(port), clientOf(port)];
    for (const tab of tabs) await tab.poll();
    const polls = [await parkedPoll(tabs[0]), await parkedPoll(tabs[1])];
    expect(polls.map(({ ended }) => ended)).toEqual([false, false]);
    await router.send(message({ to: MINA }, "hi"));
    for (const { answer } of polls) expect((await answer).messages).toHaveLength(1);
  });

  it("with confirmByCursor, settles a broker's message only when the client has polled past it", async () => {
    const [queue, port] = [fakeClaw({ broker: true }), await freePort()];
    const poll = longPoll({ port, confirmByCursor: true, inbox: { expiry: 1500 } });
    await readyRouter({
      claws: { poll, queue },
      handle: (event, _state, ctx) => event.packet && ctx.send(event.packet),
    });
    const client = clientOf(port);
    queue.deliver(String(message({ to: MINA }, "fetched")));
    queue.deliver(String(message({ to: "absent@chat.test" }, "never fetched")));
    await client.poll();
    expect(queue.history).toEqual([]);
    await client.poll();
    await expect.poll(() => queue.history).toEqual(["ack 1", "dead 2"]);
  });

  it("shares a port and tokens with REST, and answers CORS for listed origins", async () => {
    const [port, tokens] = [await freePort(), [{ token: "t", jids: "mina@chat.test" }]];
    const { received } = await serve(
      { port, tokens, allowOrigins: ["https://app.test"] },
      { api: rest({ port, tokens }) },
    );
    const { url, post } = clientOf(port, MINA, bearer("t"));
    await post(chat("polled"));
    await call(`http://127.0.0.1:${port}/api`, { body: chat("posted"), headers: bearer("t") });
    expect(received().map(({ via }) => via.claw)).toEqual(["poll", "api"]);
    expect((await call(url)).status).toBe(401);
    expect((await call(clientOf(port, "omar@chat.test").url, { headers: bearer("t") })).status).toBe(403);
    const preflight = (origin) => call(url, { method: "OPTIONS", headers: { origin } });
    expect((await preflight("https://app.test")).headers["access-control-allow-origin"]).toBe("https://app.test");
    expect((await preflight("https://evil.test")).status).toBe(403);
  });
});

describe("as a client", () => {
  it("polls again after idle polls and cuts, and gets each message once", async () => {
    const server = await serve({ wait: 20 });
    const proxy = await proxyTo(server.port);
    const poll = longPoll({ url: `http://127.0.0.1:${proxy.port}/poll`, jid: MINA, reconnect: { min: 2, max: 10 } });
    const { receivedAtLeast } = await readyRouter({ claws: { poll } });
    const bodies = Array.from({ length: 10 }, (_, index) => String(index));
    for (const body of bodies) {
      await server.router.send(message({ to: MINA }, body));
      proxy.cut();
      await receivedAtLeast(Number(body) + 1);
    }
    expect((await receivedAtLeast(10)).map(bodyOf)).toEqual(bodies);
  });

  it("reads snatch's framing, and polls again when the response ends or fails", async () => {
    const script = [
      (response) => response.end("b\r\n<presence/>a\r\n<message/>\r\n"),
      (response) => response.writeHead(503).end(),
      (response) => response.write("b\r\n<presence/>"),
    ];
    const server = await webServer((_seen, response, count) => script[count - 1](response));
    const poll = longPoll({ url: server.url, framing: "snatch", reconnect: { min: 2, max: 10 } });
    const { receivedAtLeast, events } = await readyRouter({ claws: { poll } });
    expect((await receivedAtLeast(3)).map(({ packet }) => packet.text)).toEqual([
      "<presence/>",
      "<message/>",
      "<presence/>",
    ]);
    expect(events.map(({ type }) => type)).toContain("disconnected");
  });

  it("reads frames however they are cut, and skips one that is too large", () => {
    const frames = fc.array(fc.uint8Array({ minLength: 1, maxLength: 40, size: "max" }));
    const property = fc.property(frames, fc.integer({ min: 1, max: 50 }), (payloads, step) => {
      const stream = Buffer.concat(
        payloads.flatMap((bytes) => [Buffer.from(`${bytes.length.toString(16)}\r\n`), bytes]),
      );
      const read = [];
      const reader = new FrameReader(30, (payload) => read.push(payload));
      for (let at = 0; at < stream.length; at += step) reader.write(stream.subarray(at, at + step));
      expect(read).toEqual(payloads.map((bytes) => (bytes.length > 30 ? undefined : Buffer.from(bytes))));
    });
    fc.assert(property, { seed: 7 });
    expect(() => new FrameReader(30, () => {}).write(Buffer.from("<html>"))).toThrow(/"framing"/);
  });
});

describe("the desk example", () => {
  it("runs over long-poll", async () => {
    const port = await freePort();
    const client = clientOf(port);
    await testDesk("long-poll", { PORT: port }, client.post, () =>
      client.poll().then(() => client.got.map(({ data }) => data)),
    );
  });

  it("runs over REST", async () => {
    const [port, answers] = [await freePort(), []];
    const ask = async (body) => answers.push((await call(`http://127.0.0.1:${port}/`, { body })).text);
    await testDesk("rest", { PORT: port }, ask, () => answers);
  });
});
