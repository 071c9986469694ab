import { LinkError, message, PermanentError } from "snatch-router";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { deferred } from "../../src/support/timing.js";
import { chat, fakeClaw } from "../support/fake-claw.js";
import { onReceived, readyRouter, testRouter } from "../support/router.js";
import { until } from "../support/until.js";

describe("the supervisor", () => {
  it("reports each drop and each return once", async () => {
    const xmpp = fakeClaw();
    const { router, events } = await readyRouter({ claws: { xmpp } });
    for (let drop = 0; drop < 5; drop++) {
      const { host } = xmpp;
      host.lost(new Error("error"));
      host.lost(new Error("close"));
      expect(host.signal.aborted).toBe(true);
      await router.ready();
    }
    expect(xmpp.opens).toBe(6);
    expect(events.map((event) => event.type).join(" ")).toBe(`${"connected disconnected ".repeat(5)}connected`);
  });

  it("waits longer after each failure, and connects when it can", async () => {
    const xmpp = fakeClaw({ reconnect: { min: 4, max: 64 } });
    xmpp.refusal = new Error("refused");
    const { router, logged } = testRouter({ claws: { xmpp } });
    await router.start();
    await until(() => xmpp.opens > 5);
    xmpp.comeBack();
    await router.ready();
    for (const [index, { delay }] of logged.slice(0, 5).entries()) {
      expect(delay).toBeGreaterThanOrEqual(2 * 2 ** index);
      expect(delay).toBeLessThanOrEqual(4 * 2 ** index);
    }
  });

  it("gives up on an error that cannot clear", async () => {
    const xmpp = fakeClaw();
    xmpp.refusal = new PermanentError("wrong secret");
    const { router } = testRouter({ claws: { xmpp } });
    await expect(router.ready()).rejects.toThrow('the claw "xmpp" has failed: wrong secret');
    expect([xmpp.opens, router.status().claws.xmpp.state]).toEqual([1, "failed"]);
  });

  it("abandons an attempt that hangs", async () => {
    const signals = [];
    const open = (host) => signals.push(host.signal) && new Promise(() => {});
    await testRouter({ claws: { xmpp: { ...fakeClaw({ connectTimeout: 5 }), open } } }).router.start();
    await until(() => signals.length > 1);
    expect(signals[0].aborted).toBe(true);
  });
});

describe("stopping", () => {
  it("is safe before the start and any number of times, and rejects later sends", async () => {
    const { router } = testRouter({ claws: { xmpp: fakeClaw() } });
    const early = expect(router.send("<presence/>")).rejects.toThrow(LinkError);
    await Promise.all([router.stop(), router.stop(), early]);
    await router[Symbol.asyncDispose]();
    await expect(router.send("<presence/>")).rejects.toThrow(LinkError);
    await expect(router.start()).rejects.toThrow(LinkError);
  });

  it("lets a running handler finish, sends its reply and acknowledges, then terminates and closes", async () => {
    const queue = fakeClaw({ broker: true });
    const gate = deferred();
    const behaviour = {
      handle: onReceived((_, ctx) => gate.promise.then(() => ctx.reply(message({}, "done")))),
      terminate: () => void queue.history.push("terminate"),
    };
    const { router } = await readyRouter({ behaviour, claws: { queue } });
    queue.deliver(chat(1));
    queue.deliver(chat(2));
    const stopped = router.stop();
    await until(() => queue.paused);
    gate.resolve();
    await stopped;
    expect(queue.sent).toHaveLength(1);
    expect(queue.history).toEqual(["ack 1", "abandon 2", "terminate", "close"]);
  });

  it("works off what XMPP cannot deliver again, and turns away what comes later", async () => {
    const xmpp = fakeClaw({ mailbox: { count: 1 } });
    const gate = deferred();
    const { router, received } = await readyRouter({ handle: onReceived(() => gate.promise), claws: { xmpp } });
    for (const n of [1, 2, 3]) xmpp.deliver(chat(n));
    const stopped = router.stop();
    await new Promise(setImmediate);
    xmpp.deliver(chat(4));
    gate.resolve();
    await stopped;
    expect(received()).toHaveLength(3);
    expect(xmpp.texts()).toEqual([expect.stringContaining("service-unavailable")]);
  });

  it("abandons a hung handler unacknowledged at the deadline, and leaves no timer", async () => {
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "Date"] });
    onTestFinished(() => vi.useRealTimers());
    const claws = { queue: fakeClaw({ broker: true }), down: fakeClaw({ reconnect: { min: "1h", max: "1h" } }) };
    const signals = [];
    const handle = onReceived((_, ctx) => signals.push(ctx.signal) && new Promise(() => {}));
    const { router } = await readyRouter({ handle, stopTimeout: 1000, claws });
    claws.down.goDown();
    claws.queue.deliver(chat(1));
    const stopped = router.stop();
    await vi.advanceTimersByTimeAsync(1000);
    await stopped;
    expect([claws.queue.history, signals[0].aborted]).toEqual([["abandon 1", "close"], true]);
    expect([vi.getTimerCount(), claws.down.opens]).toEqual([0, 1]);
  });

  it.each(["ctx", "router"])("completes when a handler asks for it through %s", async (through) => {
    const queue = fakeClaw({ broker: true });
    const handle = onReceived(async (_, ctx) => await { ctx, router }[through].stop("enough"));
    const { router } = await readyRouter({ handle, claws: { queue } });
    queue.deliver(chat(1));
    expect(await router.stopped).toBe("enough");
    expect(queue.history).toEqual(["ack 1", "close"]);
  });
});
