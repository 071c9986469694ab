import { once } from "node:events";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { client, xml } from "@xmpp/client";
import { component } from "@xmpp/component";
import { boshClient } from "snatch-router/testing";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { WebSocket } from "ws";
import { makeCertificates } from "../servers/certificates.js";
import { describeWith, serverForSuite } from "../servers/needs.js";
import { startProsody } from "../servers/prosody.js";
import { slixmppUser } from "../servers/slixmpp.js";
import { PASSWORD } from "../servers/xmpp.js";
import { folderWith, snatch, succeed } from "../support/cli.js";
import { refusing, stubForTest } from "../support/stub.js";
import { until } from "../support/until.js";

/** A bare socket that has opened a stream. */
async function rawClient(port) {
  const socket = connect(port, "127.0.0.1").on("error", () => {});
  const raw = { socket, text: "", reads: 0, sees: (pattern) => until(() => pattern.test(raw.text)) };
  socket.setEncoding("utf8").on("data", (text) => Object.assign(raw, { text: raw.text + text, reads: raw.reads + 1 }));
  onTestFinished(() => void socket.destroy());
  socket.write('<stream:stream xmlns="jabber:client" xmlns:stream="http://etherx.jabber.org/streams" to="localhost">');
  await raw.sees(/features/);
  return raw;
}

const legacyLogin = (password) =>
  `<iq type="set" id="a"><query xmlns="jabber:iq:auth"><username>u</username><password>${password}</password><resource>r</resource></query></iq>`;

async function online(entity) {
  const stanzas = [];
  entity.on("stanza", (stanza) => stanzas.push(stanza)).on("error", () => {});
  onTestFinished(() => entity.stop());
  await entity.start();
  return { send: (stanza) => entity.send(stanza), bodies: () => stanzas.flatMap((s) => s.getChildText("body") ?? []) };
}

describeWith(["curl"], "snatch stub", () => {
  it("is stubbed, sent to and verified by curl", async () => {
    const [, port, httpPort] = await snatch(["stub", "-p", "0", "-h", "0", "-l", "INFO"]).prints(
      /"port":(\d+),"httpPort":(\d+)/,
    );
    const curl = (path, body) =>
      succeed("curl", ["-s", "-w", " %{http_code}", "--data", body, `http://127.0.0.1:${httpPort}${path}`]);
    expect(await curl("/for?id=m1", '<message id="as-written"/>')).toBe(" 201");
    expect(await curl("/for?query=urn:q", '<iq type="result"><a>1 &lt; 2<b/></a></iq>')).toBe(" 201");
    expect(await curl("/for?xmlns=urn:x", '<iq type="error"/>')).toBe(" 201");
    for (const path of ["/for", "/for?id=1&query=2", "/other"]) expect(await curl(path, "<a/>")).toBe(" 400");

    const raw = await rawClient(Number(port));
    raw.socket.write(legacyLogin("password"));
    raw.socket.write('<message id="m1" to="a@b"/><iq id="q" type="get"><query xmlns="urn:q"/></iq>');
    raw.socket.write('<iq id="x" type="set"><x xmlns="urn:x"/></iq>');
    await raw.sees(/as-written.*id="q"><a>1 &lt; 2<b\/>.*type="error" id="x"/);
    expect(await curl("/send", "<presence from='a@b'/>")).toBe(" 200");
    await raw.sees(/<presence from='a@b'\/>$/);
    expect(await curl("/verify", '<message id="*" to="a@b"/>')).toBe("true 200");
    expect(await curl("/verify", '<message id="m1"/>')).toBe("false 200");
  });
});

it("has no rooms after a legacy login, as Stabber has none", async () => {
  const stub = await stubForTest();
  stub.for({ id: "last" }, "<last/>");
  const raw = await rawClient(stub.port);
  raw.socket.write(legacyLogin("password"));
  raw.socket.write('<presence to="hall@rooms.test/u"><x xmlns="http://jabber.org/protocol/muc"/></presence>');
  raw.socket.write('<message to="hall@rooms.test" type="groupchat"><body>Hi</body></message><message id="last"/>');
  await raw.sees(/<last/);
  expect(raw.text).not.toContain("hall@");
});

it("ends the stream after a wrong legacy password", async () => {
  const raw = await rawClient((await stubForTest()).port);
  raw.socket.write(legacyLogin("wrong"));
  await once(raw.socket, "close");
  expect(raw.text).toMatch(/type="error".*<\/stream:stream>$/);
});

const sasl = (name, text = "", attrs = "") =>
  `<${name} xmlns="urn:ietf:params:xml:ns:xmpp-sasl" ${attrs}>${text}</${name}>`;

it.each([
  ["PLAIN", sasl("response", btoa("\0mina\0password")), /<success/],
  ["SCRAM-SHA-1", sasl("response", btoa("n,,n=mina,r=abc")), /<challenge[^>]*>cj1hYm/],
  ["PLAIN", sasl("abort"), /<failure.*<aborted/],
  ["PLAIN", sasl("response", "not Base64"), /<failure.*<incorrect-encoding/],
  ["PLAIN", sasl("response", "="), /<failure.*<malformed-request/],
])("asks for the response that %s has left out, and answers %s", async (mechanism, next, outcome) => {
  const raw = await rawClient((await stubForTest()).port);
  raw.socket.write(sasl("auth", "", `mechanism="${mechanism}"`));
  await raw.sees(/<challenge|<failure/);
  expect(raw.text).toMatch(/<challenge [^>]*\/>$/);
  raw.socket.write(next);
  await raw.sees(outcome);
});

it("opens its own stream before it reports a bad header", async () => {
  const socket = connect((await stubForTest()).port, "127.0.0.1");
  socket.write("<stream:stream <");
  expect(await text(socket)).toMatch(/<stream:stream .*<not-well-formed.*<\/stream:stream>$/);
});

it("logs its traffic in both directions, without the password", async () => {
  const lines = [];
  const info = (fields, message) => message === "traffic" && lines.push(fields);
  const stub = await stubForTest({
    password: "hush",
    logTraffic: true,
    log: { info, debug() {}, warn() {}, error() {} },
  });
  const raw = await rawClient(stub.port);
  raw.socket.write(legacyLogin("hush"));
  await raw.sees(/type="result"/);
  stub.send("<presence/><message/>");
  stub.send("<password>hush");
  expect(lines.slice(1)).toMatchObject([
    { direction: "in", xml: expect.stringContaining("<password>***</password>") },
    { direction: "out", xml: '<iq id="a" type="result"/>' },
    { direction: "out", jid: "u@localhost/r", xml: "<presence/>" },
    { direction: "out", xml: "<message/>" },
    { direction: "out", malformedBytes: 14 },
  ]);
  expect(JSON.stringify(lines)).not.toContain("hush");
});

it("waits for stanzas, and tells the last from the rest", async () => {
  const stub = await stubForTest();
  const raw = await rawClient(stub.port);
  const waiting = stub.waitFor("ro*");
  raw.socket.write('<iq id="roster1" type="get"/><presence/>');
  expect([(await waiting).name, await stub.lastReceived("<presence/>")]).toEqual(["iq", true]);
  const asked = '<iq id="*" type="get"/>';
  expect([await stub.received(asked), await stub.lastReceived(asked, 0)]).toEqual([true, false]);
  await expect(stub.waitFor("other", 10)).rejects.toThrow(/no stanza with the id other/);
});

it("as the current Stabber, matches subsets and globs, and uses a verified stanza up", async () => {
  const stub = await stubForTest({ stabber: "current", timeout: 300 });
  const raw = await rawClient(stub.port);
  stub.for({ id: "message:m*" }, '<message id="replaced"/>');
  raw.socket.write('<message id="m1" to="mina@chat.test"><body>yo</body></message>');
  await raw.sees(/<message id="m1"\/>/);
  expect([await stub.verify('<message to="mina@*"/>'), await stub.verify("<message/>")]).toEqual([true, false]);
});

it("splits, delays, stalls and cuts on demand", async () => {
  const stub = await stubForTest();
  const raw = await rawClient(stub.port);
  raw.socket.write("<presence/>");
  await stub.received("<presence/>");
  const [reads, began] = [raw.reads, Date.now()];
  stub.fault({ split: 3, delay: 50 });
  stub.send("<message><body>é😀</body></message>");
  await raw.sees(/é😀<\/body><\/message>/);
  expect([raw.reads - reads > 1, Date.now() - began >= 45]).toEqual([true, true]);

  stub.fault({ stall: true });
  raw.socket.write("<message/>");
  expect(await stub.received("<message/>", 100)).toBe(false);
  stub.fault({ stall: false });
  expect(await stub.received("<message/>")).toBe(true);
  stub.cut();
  await until(() => raw.socket.destroyed);
  expect(raw.text).not.toContain("</stream:stream>");
});

describeWith(["slixmpp", "openssl"], "independent clients", () => {
  it("log in to the stub and write to each other", async () => {
    const certificates = makeCertificates(folderWith());
    const stub = await stubForTest({ password: "password", tls: { cert: certificates.cert, key: certificates.key } });
    const mina = await slixmppUser({ ports: { client: stub.port }, certificates }, "mina@localhost/phone", "password");
    const service = stub.client("websocket").url;
    // Node 20 has none of its own.
    vi.stubGlobal("WebSocket", WebSocket);
    const omar = await online(client({ service, domain: "localhost", username: "omar", password: "password" }));
    const desk = await online(
      component({ service: `xmpp://127.0.0.1:${stub.port}`, domain: "desk.localhost", password: "password" }),
    );
    mina.send('<message to="omar@localhost"><body>to omar</body></message>');
    await omar.send(xml("message", { to: "help@desk.localhost" }, xml("body", {}, "to desk")));
    await desk.send(xml("message", { to: mina.jid }, xml("body", {}, "to mina")));
    await expect
      .poll(() => [omar, desk, mina].flatMap((user) => user.bodies()))
      .toEqual(["to omar", "to desk", "to mina"]);
  });
});

function boshFor(url) {
  const bosh = boshClient(url);
  onTestFinished(bosh.close);
  return bosh;
}

describe("the BOSH client, on the stub", () => {
  it("makes each request by hand", async () => {
    const bosh = boshFor((await stubForTest()).client("bosh").url);
    expect((await bosh.open("localhost", { wait: 1 })).body.attrs).toMatchObject({
      wait: "1",
      sid: expect.any(String),
    });
    const { status, body } = await bosh.request({ rid: 1 });
    expect([status, body.attrs.condition]).toEqual([200, "item-not-found"]);
  });

  it("has an iq to a bare JID answered by the stub, not by the account's sessions", async () => {
    const bosh = boshFor((await stubForTest()).client("bosh").url);
    await bosh.login("mina@localhost", "password");
    const ask = (id, xmlns) =>
      bosh.send(`<iq type="get" id="${id}" to="Mina@localhost"><query xmlns="${xmlns}"/></iq>`);
    ask("roster", "jabber:iq:roster");
    ask("other", "urn:test");
    expect((await bosh.expect('<iq id="roster"/>')).attrs.type).toBe("result");
    await bosh.expect('<iq id="other" type="error"><error><service-unavailable/></error></iq>');
    expect(bosh.received).toEqual([]);
  });

  it("hears of a stream error, even with no request open at the time", async () => {
    const { url } = (await stubForTest()).client("bosh");
    const [first, second] = [boshFor(url), boshFor(url)];
    for (const bosh of [first, second]) await bosh.login("mina@localhost/same", "password", { manual: true });
    const { body } = await first.request();
    expect(body.attrs).toMatchObject({ type: "terminate", condition: "remote-stream-error" });
    expect(body.getChild("error", "http://etherx.jabber.org/streams").getChild("conflict")).toBeDefined();
    expect((await first.request()).body.attrs.condition).toBe("item-not-found");
  });

  it("says why a login was ended", async () => {
    const stub = await stubForTest({ intercept: refusing("auth", ["policy-violation"]) });
    await expect(boshFor(stub.client("bosh").url).login("mina@localhost", "password")).rejects.toThrow(
      /policy-violation/,
    );
  });

  it("meets the load that is set", async () => {
    const load = { echo: 3, roster: 5, messagesPerMinute: 6000, presencesPerMinute: 6000 };
    const bosh = boshFor((await stubForTest({ load })).client("bosh").url);
    await bosh.login("mina@localhost", "password");
    bosh.send('<iq type="get" id="r"><query xmlns="jabber:iq:roster"/></iq>');
    bosh.send('<message id="mine" to="a@b"/>');
    for (const _ of [1, 2, 3]) await bosh.expect('<message id="mine" from="a@b"/>');
    expect((await bosh.expect('<iq id="r"/>')).getChild("query").children).toHaveLength(5);
    await bosh.expect("<message><body>Message *</body></message>");
    await bosh.expect('<presence from="contact*"/>');
    await expect(bosh.expect('<message id="mine"/>', 0)).rejects.toThrow(/nothing that came fits/);
  });
});

describeWith(["prosody", "openssl"], "the BOSH client, on Prosody", () => {
  const prosody = serverForSuite(() => startProsody((settings) => `consider_bosh_secure = true\n${settings}`));

  it("logs in and gets its own message", async () => {
    const bosh = boshFor(`http://127.0.0.1:${prosody.ports.http}/http-bind`);
    const jid = await bosh.login("mina@localhost", PASSWORD);
    bosh.send(`<message to="${jid}"><body>Hello</body></message>`);
    expect((await bosh.expect("<message><body>Hello</body></message>")).attrs.from).toBe(jid);
  });
});
