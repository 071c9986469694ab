import { rmSync } from "node:fs";
import { message, PermanentError, xml } from "snatch-router";
import { xmppComponent } from "snatch-router/xmpp";
import { expect, it, onTestFinished } from "vitest";
import { deferred } from "../../../src/support/timing.js";
import { makeCertificates } from "../../servers/certificates.js";
import { tempFolder } from "../../servers/daemon.js";
import { describeWith } from "../../servers/needs.js";
import { proxyTo } from "../../servers/proxy.js";
import { chat } from "../../support/fake-claw.js";
import { onReceived, readyRouter, testRouter } from "../../support/router.js";
import { refusing, stubForTest } from "../../support/stub.js";
import { until } from "../../support/until.js";

const streamError = (condition) =>
  `<stream:error><${condition} xmlns="urn:ietf:params:xml:ns:xmpp-streams"/></stream:error></stream:stream>`;

/** The stub behind a proxy that keeps the bytes which the claw writes. */
async function componentPeer(options = {}) {
  const stub = await stubForTest({ password: "hunter-two", ...options });
  const proxy = await proxyTo(stub.port);
  const peer = { proxy, bytes: "", elements: stub.history, write: stub.send };
  proxy.edit = (data, direction) => {
    if (direction === "up") peer.bytes += data;
    return data;
  };
  return Object.assign(peer, { options: { port: proxy.port, domain: "c.test", secret: "hunter-two" } });
}

async function connected(options = {}, handle = undefined) {
  const peer = await componentPeer();
  const made = await readyRouter({ handle, claws: { xmpp: xmppComponent({ ...peer.options, ...options }) } });
  const named = (name) => peer.elements.filter((element) => element.is(name));
  return { peer, named, ...made };
}

it("proves the secret with the SHA-1 of the stream's id and the secret", async () => {
  const { named } = await connected();
  expect(named("handshake")[0].getText()).toBe("70b32fb9c3a91d5ae5147b4775a166ec7b1c1111");
});

it("sends from its own domain where a stanza names no sender, pings too", async () => {
  const { router, named } = await connected();
  await router.send('<message to="a@test"/>');
  expect([...named("message"), ...named("iq")].map(({ attrs }) => attrs.from)).toEqual(["c.test", "c.test"]);
});

it("overwrites the addressing with adjustAttrs", async () => {
  const { router, named } = await connected({ adjustAttrs: true });
  await router.send("<presence type='probe' from='x@other' to='y@test'/>", { to: "mina@chat.test", id: "p9" });
  expect(named("presence")[0].attrs).toEqual({ id: "p9", from: "c.test", to: "mina@chat.test", type: "probe" });
});

it("removes whitespace-only text with trimmed, and passes over whitespace between stanzas", async () => {
  const { peer, receivedAtLeast } = await connected({ trimmed: true });
  peer.write("<presence/> \n<message>\n <body> hi </body>\n</message>");
  const texts = (await receivedAtLeast(2)).map(({ packet }) => packet.text);
  expect(texts).toEqual(["<presence/>", "<message><body> hi </body></message>"]);
});

it("writes line feeds on an idle link with ping", async () => {
  const { peer } = await connected({ ping: 20 });
  await expect.poll(() => peer.bytes).toMatch(/<\/handshake>\n\n+$/);
});

it("sends no ping when nothing waits, and one for a whole batch when something does", async () => {
  const { peer, router, named } = await connected(
    {},
    onReceived((_event, ctx) => ctx.reply(message({ from: "c.test" }))),
  );
  peer.write(chat("hi"));
  await until(() => named("message").length === 1);
  await Promise.all(Array.from({ length: 50 }, () => router.send(message({ to: "a@test" }))));
  expect(peer.elements.slice(1).map(({ name }) => name)).toEqual([...Array(51).fill("message"), "iq"]);
});

it("refuses a stanza above maxSendSize once, and sends the next", async () => {
  const { router, named, peer } = await connected({ maxSendSize: 1024 });
  await expect(router.send(message({ to: "a@test" }, "x".repeat(2000)))).rejects.toThrow(PermanentError);
  await router.send(message({ to: "a@test" }, "tab\t, line\n, 😀"));
  expect(named("message").map((stanza) => stanza.getChildText("body"))).toEqual(["tab\t, line\n, 😀"]);
  expect(peer.proxy.accepted).toBe(1);
});

it("bounces what arrives while it is only checked", async () => {
  const peer = await componentPeer();
  const claw = xmppComponent(peer.options);
  const open = (host) => claw.open({ ...host, checking: true });
  const { received } = await readyRouter({ claws: { xmpp: { ...claw, open } } });
  peer.write('<message from="a@test" to="c.test"><body>hi</body></message>');
  const answer = await until(() => peer.elements.find((element) => element.is("message")));
  expect([answer.getChild("error").attrs.type, received()]).toEqual(["wait", []]);
});

it("masks secrets in the traffic log", async () => {
  const { router, logged } = await connected({ logTraffic: true });
  await router.send(message({ to: "a@test" }, "visible", xml("x", {}, xml("password", {}, "open sesame"))));
  const traffic = logged.map((line) => line.xml).join("\n");
  expect(traffic).toMatch(/<handshake>\*\*\*<.*visible.*<password>\*\*\*</s);
  expect(JSON.stringify(logged)).not.toMatch(/sesame|hunter-two|70b32f/);
});

it("tries again, with growing waits, after refusals that can clear", async () => {
  const peer = await componentPeer({
    intercept: refusing("handshake", ["conflict", "system-shutdown", "conflict", "system-shutdown"]),
  });
  const { logged } = await readyRouter({ claws: { xmpp: xmppComponent({ ...peer.options, reconnect: { min: 10 } }) } });
  const delays = logged.map(({ delay }) => delay).filter(Boolean);
  expect(delays).toHaveLength(4);
  expect(delays[3]).toBeGreaterThan(delays[0]);
});

it.each([
  ["<message>&nope;</message>", "not-well-formed"],
  ["<!DOCTYPE x>", "restricted-xml"],
])("ends the stream over %s, and connects again", async (markup, condition) => {
  const { peer, events } = await connected({ reconnect: { min: 1 } });
  peer.write(markup);
  await expect.poll(() => peer.bytes).toContain(`<${condition} `);
  await expect.poll(() => events.map(({ type }) => type)).toEqual(["connected", "disconnected", "connected"]);
});

it("ignores what follows the end of the stream", async () => {
  const { peer, events } = await connected({ reconnect: { min: 1 } });
  peer.write(streamError("system-shutdown") + chat("late"));
  await expect.poll(() => events.map(({ type }) => type)).toEqual(["connected", "disconnected", "connected"]);
});

it("does not take a paused link for a dead one", async () => {
  const gate = deferred();
  const options = { mailbox: { count: 1 }, heartbeat: { interval: 20, timeout: 400 }, ping: 40 };
  const { peer, router, receivedAtLeast } = await connected(
    options,
    onReceived(() => gate.promise),
  );
  peer.write(chat("1") + chat("2"));
  await until(() => router.status().claws.xmpp.paused);
  // The claw's own line feeds are the clock: fifteen outlast the interval and the time-out together.
  await until(() => peer.bytes.endsWith("\n".repeat(15)));
  gate.resolve();
  await receivedAtLeast(2);
  expect(peer.proxy.accepted).toBe(1);
});

describeWith(["openssl"], "the component claw over TLS", () => {
  it("trusts the authority that it is given, and no other", async () => {
    const folder = tempFolder("tls");
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const tls = makeCertificates(folder);
    const peer = await componentPeer({ tls: { cert: tls.cert, key: tls.key } });
    const untrusting = testRouter({ claws: { xmpp: xmppComponent({ ...peer.options, tls: true }) } });
    await expect(untrusting.router.ready()).rejects.toThrow(/certificate is refused.*tls\.ca/);
    expect(peer.elements).toEqual([]);

    const { router } = await readyRouter({ claws: { xmpp: xmppComponent({ ...peer.options, tls: { ca: tls.ca } }) } });
    await router.send(message({ to: "a@test" }, "private"));
    expect(String(peer.elements)).toContain("private");
    expect(peer.bytes).not.toContain("private");
  });
});
