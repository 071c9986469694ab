import { message, rules } from "snatch-router";
import { expect, it } from "vitest";
import { chat, fakeClaw } from "../support/fake-claw.js";
import { onReceived, readyRouter } from "../support/router.js";

const thank = onReceived((_, ctx) => ctx.reply(message({ type: "chat" }, "thanks")));

it.each([
  ["an error", chat("x").replace('"chat"', '"error"'), {}],
  ["our own message", chat("x"), { own: true }],
])("drops and counts a reply to %s", async (_, stanza, marks) => {
  const xmpp = fakeClaw();
  const { router } = await readyRouter({ handle: thank, claws: { xmpp } });
  xmpp.deliver(stanza, marks);
  expect([xmpp.sent, router.status().claws.xmpp.dropped]).toEqual([[], 1]);
});

it("does not bounce what its claw says must not be", async () => {
  const hook = fakeClaw();
  const { router } = await readyRouter({ behaviour: rules([{ stanza: "iq", drop: true }]), claws: { hook } });
  hook.deliver("<message/>", { noBounce: true });
  await router.stop();
  expect([hook.sent, router.status().claws.hook.dropped]).toEqual([[], 1]);
});

it.each([1, 2, 12_000])("stops %i identical messages that circle through a component", async (count) => {
  const xmpp = fakeClaw({ jid: "desk.test" });
  await readyRouter({ behaviour: rules([{ type: "chat", to: "xmpp" }], { maxHops: 3 }), claws: { xmpp } });
  let circling = Array.from({ length: count }, (_, n) => chat(count > 2 ? n : "same"));
  let rounds = 0;
  for (; circling.length > 0 && rounds < 10; rounds++) {
    for (const text of circling) xmpp.deliver(text);
    circling = xmpp.sent.splice(0).flatMap(({ packet }) => (packet.head.type === "chat" ? packet.text : []));
  }
  expect(circling).toEqual([]);
  expect(rounds).toBeLessThanOrEqual(4);
});

it("lets rules tell our own messages", async () => {
  const claws = { xmpp: fakeClaw(), queue: fakeClaw() };
  await readyRouter({ behaviour: rules([{ own: true, drop: true }, { to: "queue" }]), claws });
  claws.xmpp.deliver(chat("ours"), { own: true });
  claws.xmpp.deliver(chat("theirs"));
  expect(claws.queue.texts()).toEqual([chat("theirs")]);
});
