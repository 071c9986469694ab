import { iq, LinkError, PermanentError, resultFor, StanzaError, TimeoutError, xml } from "snatch-router";
import { describe, expect, it } from "vitest";
import { fakeClaw, query } from "../support/fake-claw.js";
import { onReceived, readyRouter } from "../support/router.js";
import { until } from "../support/until.js";

const outcomes = (claw) =>
  claw.sent.map(({ packet }) =>
    packet.xml.attrs.type === "error" ? StanzaError.from(packet.xml).condition : "result",
  );

describe("an iq get or set", () => {
  const result = xml("iq", { type: "result" });
  const fail = (error) => {
    throw error;
  };

  it.each([
    ["replies", (_, ctx) => ctx.reply(result), "result"],
    ["replies with a bare payload", (_, ctx) => ctx.reply(xml("query", { xmlns: "urn:test" })), "result"],
    ["sends the result", ({ packet }, ctx) => ctx.send(resultFor(packet.xml)), "result"],
    ["replies slowly", (_, ctx) => new Promise(setImmediate).then(() => ctx.reply(result)), "result"],
    ["replies twice", (_, ctx) => ctx.reply(result) ?? ctx.reply(result), "result"],
    ["replies and then throws", (_, ctx) => ctx.reply(result) ?? fail(new Error("x")), "result"],
    ["defers and replies later", (_, ctx) => ctx.defer() ?? void setImmediate(ctx.reply, result), "result"],
    ["ignores it", () => {}, "service-unavailable"],
    ["ignores it and replies too late", (_, ctx) => void setImmediate(ctx.reply, result), "service-unavailable"],
    ["throws", () => fail(new Error("x")), "internal-server-error"],
    ["throws a StanzaError", () => fail(new StanzaError("forbidden")), "forbidden"],
    ["replies with illegal text", (_, ctx) => ctx.reply(xml("query", {}, "\0")), "internal-server-error"],
    ["replies with what the claw refuses", (_, ctx) => ctx.reply(xml("refused")), "internal-server-error"],
    ["defers and forgets", (_, ctx) => ctx.defer(), "remote-server-timeout"],
  ])("gets one answer from a handler that %s", async (_, handler, outcome) => {
    const xmpp = fakeClaw();
    xmpp.onSend = ({ packet }) => packet.text.includes("refused") && fail(new PermanentError("no"));
    const { router } = await readyRouter({ handle: onReceived(handler), answerTimeout: 200, claws: { xmpp } });
    xmpp.deliver(query("k7"));
    await until(() => xmpp.sent.length > 0);
    await new Promise(setImmediate);
    await router.stop();
    expect(outcomes(xmpp)).toEqual([outcome]);
    expect(xmpp.sent[0].packet.xml.attrs).toMatchObject({ id: "k7", from: "desk.test", to: "mina@chat.test/phone" });
  });

  it("is answered once through a broker, the way it came", async () => {
    const claws = { queue: fakeClaw({ broker: true }), http: fakeClaw({ learnRoutes: false }) };
    const handle = onReceived(({ packet, via }, ctx) => ctx.send(packet, via.claw === "http" ? { claw: "queue" } : {}));
    const { router } = await readyRouter({ handle, claws });
    claws.http.deliver(query("1"), { returnAddress: "response 9" });
    const answer = '<iq type="result" id="1" from="desk.test" to="mina@chat.test/phone"/>';
    claws.queue.deliver(answer);
    claws.queue.deliver(answer);
    await router.stop();
    expect(claws.http.sent).toMatchObject([{ inReplyTo: { returnAddress: "response 9" }, packet: { text: answer } }]);
    expect(claws.queue.history).toEqual(["ack 1", "ack 2", "close"]);
  });

  it("times out while the broker that it was passed to is down", async () => {
    const claws = { xmpp: fakeClaw(), queue: fakeClaw({ broker: true }) };
    const handle = onReceived(({ packet }, ctx) => ctx.send(packet, { claw: "queue" }));
    await readyRouter({ handle, answerTimeout: 10, claws });
    claws.queue.goDown();
    claws.xmpp.deliver(query("1"));
    await expect.poll(() => outcomes(claws.xmpp)).toEqual(["remote-server-timeout"]);
  });

  it("gets an error at stop if it is still deferred", async () => {
    const xmpp = fakeClaw();
    const { router } = await readyRouter({ handle: (_e, _s, ctx) => ctx.defer(), stopTimeout: 500, claws: { xmpp } });
    xmpp.deliver(query("1"));
    await router.stop();
    expect(outcomes(xmpp)).toEqual(["service-unavailable"]);
  });

  it("is the only kind of iq that is answered", async () => {
    const xmpp = fakeClaw();
    const { router } = await readyRouter({ handle: onReceived(() => fail(new Error("x"))), claws: { xmpp } });
    for (const type of ["result", "error"]) xmpp.deliver(`<iq type="${type}" id="1" from="a@t"/>`);
    await router.stop();
    expect(xmpp.sent).toEqual([]);
  });
});

describe("a request", () => {
  const ask = (router, to, options?) => router.request(iq({ type: "get", id: "1", to }), options);

  it("takes its answer only from the addressee", async () => {
    const xmpp = fakeClaw({ jid: "desk.test" });
    const { router, received } = await readyRouter({ claws: { xmpp } });
    const answer = ask(router, "A@test/r");
    xmpp.deliver('<iq type="result" id="1" from="b@test/r"/>');
    xmpp.deliver('<iq type="result" id="1" from="a@test/r"/>');
    expect((await answer).attrs.from).toBe("a@test/r");
    expect(received().map((event) => event.via.jid)).toEqual(["b@test/r"]);
  });

  it("with no addressee takes its answer only from the account", async () => {
    const xmpp = fakeClaw({ jid: "bot@test/r" });
    const { router } = await readyRouter({ claws: { xmpp } });
    const answer = ask(router, undefined);
    for (const from of ["other@test", "bot@test"]) xmpp.deliver(`<iq type="result" id="1" from="${from}"/>`);
    expect((await answer).attrs.from).toBe("bot@test");
  });

  it("rejects on an error, a time-out and a lost link, and leaves nothing pending", async () => {
    const xmpp = fakeClaw();
    const { router } = await readyRouter({ claws: { xmpp } });
    const refused = ask(router, "t");
    xmpp.deliver(`<iq type="error" id="1" from="t">${new StanzaError("forbidden").toElement()}</iq>`);
    await expect(refused).rejects.toMatchObject({ name: "StanzaError", condition: "forbidden" });
    await expect(ask(router, "t", { timeout: 5 })).rejects.toThrow(TimeoutError);
    const cut = ask(router, "t");
    xmpp.goDown();
    await expect(cut).rejects.toThrow(LinkError);
    await expect(router.request("<message/>")).rejects.toThrow(/must be an iq/);
    expect(router.status().requests).toBe(0);
  });

  it("gets an id if it has none", async () => {
    const xmpp = fakeClaw();
    const { router } = await readyRouter({ claws: { xmpp } });
    const answer = router.request('<iq type="get" to="t"/>');
    xmpp.deliver(resultFor(xmpp.sent[0].packet.xml).toString());
    expect((await answer).attrs.id).toMatch(/\w{8}/);
  });
});
