import { expect, it, onTestFinished, vi } from "vitest";
import { chat, fakeClaw, query } from "../support/fake-claw.js";
import { onReceived, readyRouter } from "../support/router.js";

it("counts an answer for its addressee, and not for the iq with that id that is being handled", async () => {
  const [alice, bob] = ["alice@chat.test/a", "bob@chat.test/b"];
  const xmpp = fakeClaw();
  const handle = onReceived(({ via }, ctx) =>
    via.jid === alice ? ctx.defer() : ctx.send(`<iq type="result" id="1" to="${alice}"/>`),
  );
  await readyRouter({ handle, claws: { xmpp } });
  xmpp.deliver(query("1", alice));
  xmpp.deliver(query("1", bob));
  expect(xmpp.sent.map(({ packet }) => [packet.xml.attrs.to, packet.xml.attrs.type])).toEqual([
    [alice, "result"],
    [bob, "error"],
  ]);
});

it("waits longer before each new try of a send", async () => {
  const out = fakeClaw({ reconnect: { min: 1000, max: 60_000 } });
  const queue = fakeClaw({ broker: true });
  const times = [];
  out.onSend = () => {
    if (times.push(Date.now()) < 3) throw new Error("busy");
  };
  const handle = onReceived(({ packet }, ctx) => ctx.send(packet, { claw: "out" }));
  await readyRouter({ handle, claws: { queue, out } });
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  queue.deliver(chat("a"));
  await vi.advanceTimersByTimeAsync(3000);
  expect(queue.history).toEqual(["ack 1"]);
  expect(times[1] - times[0]).toBeGreaterThanOrEqual(500);
  expect(times[2] - times[1]).toBeGreaterThanOrEqual(1000);
});
