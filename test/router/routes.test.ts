import { message, PermanentError, xml } from "snatch-router";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { Routes } from "../../src/router/routing/routes.js";
import { chat, fakeClaw } from "../support/fake-claw.js";
import { onReceived, readyRouter } from "../support/router.js";

describe("routes", () => {
  it("prefers the named claw, then configured routes, then learned ones, then the default", async () => {
    const claws = {
      main: fakeClaw(),
      fixed: fakeClaw(),
      a: fakeClaw(),
      b: fakeClaw(),
      deaf: fakeClaw({ learnRoutes: false }),
    };
    const { router } = await readyRouter({ claws, routes: { "Fixed.test": "fixed", "vip@fixed.test": "b" } });
    claws.a.deliver(chat("", "Mina@chat.test/a"));
    claws.b.deliver(chat("", "mina@chat.test/b"));
    claws.a.deliver(chat("", "x@fixed.test"));
    claws.deaf.deliver(chat("", "omar@chat.test"));
    claws.a.deliver(chat("", "forged@chat.test"), { jid: null });
    const taker = async (to, options?) => {
      for (const claw of Object.values(claws)) claw.sent.length = 0;
      await router.send(message({ to }), options);
      return Object.keys(claws).find((name) => claws[name].sent.length > 0);
    };

    expect(await taker("x@fixed.test", { claw: "deaf" })).toBe("deaf");
    expect(await taker("x@fixed.test")).toBe("fixed");
    expect(await taker("vip@fixed.test/r")).toBe("b");
    expect(await taker("MINA@chat.test/a")).toBe("a");
    expect(await taker("mina@chat.test/other")).toBe("b");
    expect(await taker(undefined, "mina@chat.test/a")).toBe("a");
    expect(await taker("omar@chat.test")).toBe("main");
    expect(await taker("forged@chat.test")).toBe("main");
  });

  it("bounds learned routes in number and in time", () => {
    vi.useFakeTimers();
    onTestFinished(() => vi.useRealTimers());
    const routes = new Routes({ routes: {}, learnedRoutes: { max: 10, expiry: 1000 } });
    const jids = Array.from({ length: 100 }, (_, i) => `u${i}@t`);
    for (const jid of jids) {
      routes.learn(jid, "a");
      routes.learn("regular@t", "b");
    }
    expect(jids.filter((jid) => routes.learnedFor(jid)?.claw).length).toBeLessThan(10);
    expect([routes.learnedFor("u99@t")?.claw, routes.learnedFor("regular@t")?.claw]).toEqual(["a", "b"]);
    vi.advanceTimersByTime(1000);
    expect(routes.learnedFor("u99@t")?.claw).toBeUndefined();
  });
});

describe("payloads", () => {
  async function bridge(from, to, payload) {
    const claws = { source: fakeClaw({ broker: true, format: from }), target: fakeClaw({ format: to }) };
    const handle = onReceived((event, ctx) => ctx.send(event.packet, { claw: "target" }));
    const { received } = await readyRouter({ handle, claws });
    claws.source.deliver(payload);
    return { packet: received()[0].packet, sent: claws.target.sent[0].packet };
  }

  it("pass through unchanged", async () => {
    const bytes = Buffer.from([0x00, 0xff, 0x80]);
    const binary = await bridge("raw", "raw", bytes);
    expect([binary.sent.bytes, binary.packet.xml, binary.packet.json]).toEqual([bytes, undefined, undefined]);
    expect((await bridge("raw", "raw", '{"t":1,"data":2}')).packet.json).toEqual({ t: 1, data: 2 });
    const quirky = "<?xml version='1.0'?>\n<message  xmlns='jabber:client'><![CDATA[x]]></message>";
    expect((await bridge("xml", "xml", quirky)).sent.text).toBe(quirky);
  });

  it("are converted between xml and json", async () => {
    const { sent } = await bridge("json", "xml", '{"to":"a@b","body":"hi"}');
    expect(sent.text).toBe('<message to="a@b" type="chat"><body>hi</body></message>');
    const back = await bridge("xml", "json", sent.text);
    expect(JSON.parse(back.sent.text)).toEqual({ stanza: "message", to: "a@b", type: "chat", body: "hi" });
  });

  it("are taken as they are at the moment of the send", async () => {
    const xmpp = fakeClaw();
    const { router } = await readyRouter({ claws: { xmpp } });
    const stanza = xml("presence");
    await router.send(stanza, "a@b");
    stanza.attrs.type = "unavailable";
    expect([xmpp.texts(), stanza.attrs.to]).toEqual([['<presence to="a@b"/>'], undefined]);
  });

  it.each([
    ["<message>", undefined, /cut short/],
    [message({}, "a\u0002b"), undefined, /U\+0002/],
    ["<message/>", { claw: "nope" }, /no claw named "nope"/],
    [42, undefined, /must be a packet/],
  ])("are refused when they cannot be sent: %s", async (data, options, problem) => {
    const { router } = await readyRouter({ claws: { xmpp: fakeClaw() } });
    await expect(router.send(data, options)).rejects.toThrow(PermanentError);
    await expect(router.send(data, options)).rejects.toThrow(problem);
  });
});
