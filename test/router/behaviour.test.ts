import { EventEmitter } from "node:events";
import { createRouter, listener, message, OptionsError } from "snatch-router";
import { describe, expect, it } from "vitest";
import { createActor, fromTransition } from "xstate";
import { deferred } from "../../src/support/timing.js";
import { bodyOf, chat, fakeClaw, query } from "../support/fake-claw.js";
import { onReceived, readyRouter, testRouter } from "../support/router.js";
import { until } from "../support/until.js";

describe("a behaviour", () => {
  it("gets its arguments, keeps state between events, and is terminated with it", async () => {
    const xmpp = fakeClaw();
    const ends = [];
    const behaviour = {
      init: async ({ first }) => first,
      handle: onReceived((_event, ctx, ticket) => {
        ctx.reply(message({}, `ticket ${ticket}`));
        return ticket + 1;
      }),
      terminate: (...end) => void ends.push(end),
    };
    const { router, events } = await readyRouter({ behaviour, args: { first: 7 }, claws: { xmpp } });
    xmpp.deliver(chat("a", "Mina@Chat.test/Phone"));
    xmpp.deliver(chat("b"));
    await router.stop("done");

    expect(events[0]).toEqual({ type: "connected", claw: "xmpp" });
    expect(events[1].via).toEqual({ claw: "xmpp", jid: "mina@chat.test/Phone", exchange: "desk.test" });
    expect(xmpp.texts()[1]).toBe('<message to="mina@chat.test/phone" from="desk.test"><body>ticket 8</body></message>');
    expect(ends).toEqual([["done", 9]]);
  });

  it("takes one event at a time, in order", async () => {
    const xmpp = fakeClaw();
    const steps = [];
    const handle = onReceived(async (event) => {
      steps.push(`start ${bodyOf(event)}`);
      await new Promise(setImmediate);
      steps.push(`end ${bodyOf(event)}`);
    });
    await readyRouter({ handle, claws: { xmpp } });
    xmpp.deliver(chat(1));
    xmpp.deliver(chat(2));
    await expect.poll(() => steps).toEqual(["start 1", "end 1", "start 2", "end 2"]);
  });

  it("hears of a link before that link's first message", async () => {
    const eager = fakeClaw();
    const open = eager.open;
    eager.open = (host) => open(host).then((link) => eager.deliver(chat("early")) ?? link);
    const { events } = await readyRouter({ claws: { eager } });
    expect(events.map((event) => event.type)).toEqual(["connected", "received"]);
  });

  it("does not start if init throws", async () => {
    const xmpp = fakeClaw();
    const init = () => Promise.reject(new Error("no database"));
    const { router } = testRouter({ behaviour: { init, handle() {} }, claws: { xmpp } });
    await expect(router.start()).rejects.toThrow("no database");
    expect(xmpp.opens).toBe(0);
  });

  it.each([
    [{ claws: {} }, /at least one claw/],
    [{ defaultClaw: "b" }, /no claw named "b"; the claws are a/],
    [{ routes: { "x.test": "b" } }, /no claw named "b"/],
    [{ stopTimout: 1 }, /stopTimout/],
    [{ stopTimeout: "soon" }, /stopTimeout: expected a duration/],
    [{ behaviour: () => {} }, /handle method/],
  ])("is refused with the options %j", (options, problem) => {
    const make = () => createRouter({ behaviour: { handle() {} }, claws: { a: fakeClaw() }, ...options });
    expect(make).toThrow(OptionsError);
    expect(make).toThrow(problem);
  });
});

describe("actorPer", () => {
  const perSender = (rest) => ({ actorPer: (event) => event.via?.jid, ...rest });

  it("orders within a key, and runs keys side by side, each with its own state", async () => {
    const xmpp = fakeClaw();
    const gate = deferred();
    const done = [];
    const handle = onReceived(async (event, _ctx, { key, count }) => {
      if (bodyOf(event) === "slow") await gate.promise;
      done.push(`${key} ${count}`);
      return { key, count: count + 1 };
    });
    await readyRouter({ behaviour: perSender({ init: (_, { key }) => ({ key, count: 0 }), handle }), claws: { xmpp } });
    xmpp.deliver(chat("slow", "a@t"));
    xmpp.deliver(chat("", "a@t"));
    xmpp.deliver(chat("", "b@t"));
    await expect.poll(() => done).toEqual(["b@t 0"]);
    gate.resolve();
    await expect.poll(() => done).toEqual(["b@t 0", "a@t 0", "a@t 1"]);
  });

  it.each([{ idleTimeout: 10 }, { max: 1 }])("ends an idle actor by %j, and starts afresh after", async (actors) => {
    const xmpp = fakeClaw();
    const steps = [];
    const gate = deferred();
    const behaviour = perSender({
      init: (_, { key }) => steps.push(`init ${key}`) && key,
      handle() {},
      terminate: (reason, key) => steps.push(`${reason} ${key}`) && gate.promise,
    });
    await readyRouter({ behaviour, actors, claws: { xmpp } });
    xmpp.deliver(chat("", "a@t"));
    xmpp.deliver(chat("", "b@t"));
    await until(() => steps.includes("idle a@t"));
    xmpp.deliver(chat("", "a@t"));
    const inits = () => steps.filter((step) => step === "init a@t").length;
    expect(inits()).toBe(1);
    gate.resolve();
    await expect.poll(inits).toBe(2);
  });
});

describe("listener", () => {
  it("hands events to a function", async () => {
    const types = [];
    await readyRouter({ behaviour: listener((event) => types.push(event.type)), claws: { xmpp: fakeClaw() } });
    expect(types).toEqual(["connected"]);
  });

  it("hands events to an xstate actor", async () => {
    const actor = createActor(fromTransition((types, event) => [...types, event.type], [])).start();
    await readyRouter({ behaviour: listener(actor), claws: { xmpp: fakeClaw() } });
    expect(actor.getSnapshot().context).toEqual(["connected"]);
  });

  it("lets an emitter's program answer an iq later", async () => {
    const xmpp = fakeClaw();
    const emitter = new EventEmitter().on("received", () => {});
    const { router } = await readyRouter({ behaviour: listener(emitter), claws: { xmpp } });
    xmpp.deliver(query("1"));
    await router.send('<iq type="result" id="1" to="mina@chat.test/phone"/>');
    await router.stop();
    expect(xmpp.texts()).toEqual(['<iq type="result" id="1" to="mina@chat.test/phone"/>']);
  });
});
