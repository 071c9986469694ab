import { iq, LinkError, TimeoutError } from "snatch-router";
import { describe, expect, it } from "vitest";
import { deferred } from "../../src/support/timing.js";
import { bodyOf, chat, fakeClaw } from "../support/fake-claw.js";
import { onReceived, readyRouter } from "../support/router.js";

describe("a full outbox", () => {
  it("makes a send from outside wait, then time out unsent", async () => {
    const out = fakeClaw({ outbox: { count: 2 } });
    const { router } = await readyRouter({ claws: { out } });
    out.goDown();
    const sends = [router.send(chat(1)), router.send(chat(2))];
    await expect(router.send(chat(3), { timeout: 10 })).rejects.toThrow(TimeoutError);
    sends.push(router.send(chat(4)));
    out.comeBack();
    await Promise.all(sends);
    expect(out.texts()).toEqual([chat(1), chat(2), chat(4)]);
  });

  it.each([{ count: 2 }, { bytes: 150 }])("pauses only the claws that feed it, at %j", async (outbox) => {
    const claws = { a: fakeClaw(), dead: fakeClaw({ outbox }), b: fakeClaw(), c: fakeClaw() };
    const handle = onReceived(({ packet, via }, ctx) => ctx.send(packet, { claw: via.claw === "a" ? "dead" : "c" }));
    const { router } = await readyRouter({ handle, claws });
    claws.dead.goDown();
    for (const n of [1, 2, 3]) claws.a.deliver(chat(n));
    claws.b.deliver(chat("other"));
    expect([claws.a.paused, claws.b.paused, claws.c.sent.length]).toEqual([true, false, 1]);
    expect(router.status().claws).toMatchObject({ a: { mailbox: 1, paused: true }, dead: { outbox: 2 } });

    claws.dead.comeBack();
    await expect.poll(claws.dead.texts).toEqual([chat(1), chat(2), chat(3)]);
    expect(claws.a.paused).toBe(false);
  });

  it("fails fast with a limit of 0", async () => {
    const out = fakeClaw({ outbox: { count: 0 } });
    const { router } = await readyRouter({ claws: { out } });
    await router.send(chat(1));
    out.goDown();
    await expect(router.send(chat(2))).rejects.toThrow(LinkError);
  });
});

describe("a full mailbox", () => {
  it("pauses its claw until the behaviour has caught up", async () => {
    const xmpp = fakeClaw({ mailbox: { count: 2 } });
    const gate = deferred();
    const { receivedAtLeast } = await readyRouter({ handle: onReceived(() => gate.promise), claws: { xmpp } });
    for (const n of [1, 2, 3, 4]) xmpp.deliver(chat(n));
    expect(xmpp.paused).toBe(true);
    gate.resolve();
    expect((await receivedAtLeast(4)).map(bodyOf)).toEqual(["1", "2", "3", "4"]);
    expect(xmpp.paused).toBe(false);
  });

  it("does not starve a request, and turns senders away beyond the read-ahead", async () => {
    const xmpp = fakeClaw({ mailbox: { count: 1 }, readAhead: { count: 2 } });
    const handle = onReceived(async (event, ctx) => {
      if (bodyOf(event) === "1") await ctx.request(iq({ type: "get", to: "t", id: "q" }));
    });
    const { receivedAtLeast } = await readyRouter({ handle, claws: { xmpp } });
    for (const n of [1, 2, 3, 4]) xmpp.deliver(chat(n));
    expect(xmpp.paused).toBe(false);
    expect(xmpp.texts()[1]).toContain("resource-constraint");
    xmpp.deliver('<iq type="result" id="q" from="t"/>');
    expect((await receivedAtLeast(3)).map(bodyOf)).toEqual(["1", "2", "3"]);
  });

  it("gives back what a lost broker link will deliver again", async () => {
    const queue = fakeClaw({ broker: true, mailbox: { count: 2 } });
    const gate = deferred();
    const { received } = await readyRouter({ handle: onReceived(() => gate.promise), claws: { queue } });
    for (const n of [1, 2, 3]) queue.deliver(chat(n));
    queue.goDown();
    gate.resolve();
    await expect.poll(() => queue.history).toEqual(["abandon 3", "ack 1", "abandon 2"]);
    expect(received()).toHaveLength(1);
  });
});
