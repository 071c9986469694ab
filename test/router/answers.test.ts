import { iq, LinkError, resultFor, rules, TimeoutError, xml } from "snatch-router";
import { describe, expect, it } from "vitest";
import { fakeClaw, query } from "../support/fake-claw.js";
import { heldMemory } from "../support/memory.js";
import { onReceived, readyRouter } from "../support/router.js";

const attrsOf = (claw) => claw.sent.map(({ packet }) => packet.xml.attrs);
const answerTo = ({ id }, text = "") => `<iq type="result" id="${id}"><query xmlns="urn:test">${text}</query></iq>`;
const answers = (claw) =>
  claw.sent.map(({ packet: { xml } }) => [xml.attrs.to, xml.attrs.id, xml.getChildText("query")]);

async function bridge({ behaviour = rules([{ from: "xmpp", to: "queue" }, { drop: true }]), ...options } = {}) {
  const claws = { xmpp: fakeClaw(), queue: fakeClaw({ broker: true }), other: fakeClaw({ broker: true }) };
  return { ...claws, ...(await readyRouter({ behaviour, claws, ...options })) };
}

describe("the answer to an iq that was passed on", () => {
  const byHand = {
    handle: onReceived(({ packet, via }, ctx) => ctx.send(packet, via.claw === "xmpp" ? { claw: "queue" } : {})),
  };

  it.each([
    ["rules", undefined],
    ["a behaviour", byHand],
  ])("reaches its own asker through %s when two chose one id", async (_, behaviour) => {
    const { xmpp, queue } = await bridge({ behaviour });
    xmpp.deliver(query("1", "alice@chat.test/a"));
    xmpp.deliver(query("1", "bob@chat.test/b"));
    const [alice, bob] = attrsOf(queue);
    queue.deliver(answerTo(bob, "for Bob"));
    queue.deliver(answerTo(alice, "for Alice"));
    expect(answers(xmpp)).toEqual([
      ["bob@chat.test/b", "1", "for Bob"],
      ["alice@chat.test/a", "1", "for Alice"],
    ]);
  });

  it("does not reach the next asker with that id when it is repeated", async () => {
    const { xmpp, queue } = await bridge();
    xmpp.deliver(query("1", "alice@chat.test/a"));
    queue.deliver(answerTo({ id: "1" }, "for Alice"));
    xmpp.deliver(query("1", "bob@chat.test/b"));
    queue.deliver(answerTo({ id: "1" }, "for Alice"));
    queue.deliver(answerTo(attrsOf(queue)[1], "for Bob"));
    expect(answers(xmpp).map(([to, , text]) => `${to} ${text}`)).toEqual([
      "alice@chat.test/a for Alice",
      "bob@chat.test/b for Bob",
    ]);
  });

  it("gets its first id back in a process that never saw the iq", async () => {
    const first = await bridge();
    for (const from of ["alice@chat.test/a", "bob@chat.test/b"]) first.xmpp.deliver(query("1", from));
    const next = await bridge({ behaviour: rules([{ from: "queue", to: "xmpp" }]) });
    next.queue.deliver(resultFor(first.queue.sent[1].packet.xml).toString());
    expect(attrsOf(next.xmpp)).toMatchObject([{ to: "bob@chat.test/b", id: "1" }]);
  });

  it("is not withdrawn with the link that it came on", async () => {
    const { xmpp, queue } = await bridge();
    xmpp.deliver(query("1"));
    xmpp.host.hold();
    queue.deliver(answerTo({ id: "1" }, "real"));
    queue.goDown();
    xmpp.host.release();
    expect(answers(xmpp)).toEqual([["mina@chat.test/phone", "1", "real"]]);
  });

  it("is not taken from a claw that the iq never went to", async () => {
    const { xmpp, queue, other } = await bridge();
    xmpp.deliver(query("1"));
    other.deliver(answerTo({ id: "1" }, "forged"));
    other.deliver('<iq type="result" id="1" from="desk.test" to="mina@chat.test/phone"/>');
    queue.deliver(answerTo({ id: "1" }, "real"));
    expect(answers(xmpp)).toEqual([["mina@chat.test/phone", "1", "real"]]);
  });

  it("is not taken from another sender, even by a rule", async () => {
    const { xmpp, queue } = await bridge({ behaviour: rules([{ from: "queue", to: "xmpp" }, { to: "queue" }]) });
    queue.deliver('<iq type="get" id="1" from="desk.test" to="a@chat.test/r"/>');
    for (const from of ["evil@chat.test/r", "a@chat.test/r"])
      xmpp.deliver(`<iq type="result" id="1" from="${from}" to="desk.test"/>`);
    expect(attrsOf(queue)).toMatchObject([{ from: "a@chat.test/r" }]);
  });

  it("is not mixed up with the answer to a request with that id", async () => {
    const { xmpp, queue, router } = await bridge();
    xmpp.deliver(query("1"));
    const own = router.request(iq({ type: "get", id: "1", to: "desk.test" }), { claw: "queue" });
    const [forMina, forUs] = attrsOf(queue);
    queue.deliver(answerTo(forMina, "Mina's"));
    queue.deliver(answerTo(forUs, "ours"));
    expect([(await own).getChildText("query"), (await own).attrs.id, answers(xmpp)[0][2]]).toEqual([
      "ours",
      "1",
      "Mina's",
    ]);
  });

  it("still comes, once, after any number of other iqs were answered", async () => {
    const { xmpp, queue } = await bridge();
    xmpp.deliver(query("slow"));
    for (let n = 0; n < 50_001; n++) {
      xmpp.deliver(query(n));
      queue.deliver(answerTo({ id: n }));
      xmpp.sent.length -= Number(xmpp.sent.at(-1).id !== "slow");
    }
    queue.deliver(answerTo({ id: "slow" }));
    expect(attrsOf(xmpp).filter(({ id }) => id === "slow")).toMatchObject([{ type: "result" }]);
  });

  it("keeps nothing of a large iq", async () => {
    const { xmpp, queue, events } = await bridge();
    const grown = await heldMemory(() => {
      for (let n = 0; n < 120; n++) {
        const id = `a-long-enough-id-${n}`;
        xmpp.deliver(query(id).replace("/></iq>", `>${"x".repeat(200_000)}</query></iq>`));
        if (n % 2) queue.deliver(answerTo({ id }));
        queue.sent.length = events.length = 0;
      }
    });
    expect(grown).toBeLessThan(10e6);
  });
});

describe("open iqs", () => {
  it("are bounded, and the one who floods is turned away", async () => {
    const { xmpp, queue } = await bridge();
    xmpp.deliver(query("1", "alice@chat.test/a"));
    for (let n = 0; n < 50_010; n++) xmpp.deliver(query("same", `evil@chat.test/${n}`));
    expect(xmpp.sent.length).toBeGreaterThan(10);
    expect(xmpp.texts().filter((text) => !/evil@.*resource-constraint/.test(text))).toEqual([]);
    queue.deliver(answerTo({ id: "1" }, "real"));
    expect(answers(xmpp).at(-1)).toEqual(["alice@chat.test/a", "1", "real"]);
  });

  it("are bounded in bytes, among many askers too", async () => {
    const { xmpp } = await bridge();
    for (let n = 0; n < 100; n++) xmpp.deliver(query(`${n}${"x".repeat(500_000)}`, `user${n}@chat.test/a`));
    expect(xmpp.texts()[0]).toMatch(/to="user0@.*resource-constraint/);
  });

  it("are not answered by guess when an answer names no asker", async () => {
    const { xmpp, router } = await bridge({
      behaviour: { handle: (_event, _state, ctx) => ctx.defer() },
      stopTimeout: 200,
    });
    for (const from of ["alice@chat.test/a", "bob@chat.test/b"]) xmpp.deliver(query("1", from));
    await expect(router.send('<iq type="result" id="1"/>')).rejects.toThrow(/set "to"/);
    await router.send('<iq type="result" id="1" to="bob@chat.test/b"/>');
    await router.send('<iq type="result" id="1" to="bob@chat.test/b"/>');
    expect(attrsOf(xmpp)).toMatchObject([{ to: "bob@chat.test/b" }]);
  });
});

describe("an iq that breaks RFC 6120", () => {
  it.each(["", 'type="fetch"'])("is answered with bad-request when it has the type %j", async (type) => {
    const { xmpp, queue } = await bridge();
    xmpp.deliver(query("1").replace('type="get"', type));
    expect([xmpp.texts(), queue.sent]).toEqual([[expect.stringMatching(/id="1".*bad-request/)], []]);
  });

  it("is never sent", async () => {
    const { xmpp, queue, router } = await bridge();
    await router.send(xml("iq", { type: "set", to: "t" }));
    await expect(router.send('<iq type="result" to="t"/>')).rejects.toThrow(/needs the id/);
    await expect(router.send('<iq id="1" to="t"/>')).rejects.toThrow(/needs the type/);
    xmpp.deliver(query("1").replace(' id="1"', ""));
    expect([...attrsOf(xmpp), ...attrsOf(queue)].map(({ id }) => id?.length > 0)).toEqual([true, true]);
  });
});

describe("a request", () => {
  const ask = (router, claw, options = {}) =>
    router.request(iq({ type: "get", id: "1", to: "a@t" }), { claw, ...options });

  it.each(['from="a@t"', ""])("takes no answer with %j from another claw", async (from) => {
    const { queue, other, router } = await bridge();
    const answer = ask(router, "queue");
    other.deliver(`<iq type="result" id="1" ${from}><forged/></iq>`);
    queue.deliver(`<iq type="result" id="1" ${from}><real/></iq>`);
    expect((await answer).children[0].name).toBe("real");
  });

  it("outlives the loss of another link", async () => {
    const { queue, other, router } = await bridge();
    const answer = ask(router, "queue");
    other.goDown();
    queue.deliver(answerTo({ id: "1" }));
    expect((await answer).attrs.type).toBe("result");
  });

  it("is not sent after it has timed out", async () => {
    const { queue, router } = await bridge();
    queue.goDown();
    await expect(ask(router, "queue", { timeout: 5 })).rejects.toThrow(TimeoutError);
    queue.comeBack();
    await router.send("<presence/>", { claw: "queue" });
    expect(queue.texts()).toEqual(["<presence/>"]);
  });

  it("ends with the router, before terminate runs", async () => {
    const pending = [];
    const behaviour = { handle() {}, terminate: () => void pending.push(router.status().requests) };
    const { router } = await bridge({ behaviour });
    const answer = expect(ask(router, "queue")).rejects.toThrow(LinkError);
    await Promise.all([router.stop(), answer]);
    expect(pending).toEqual([0]);
  });
});
