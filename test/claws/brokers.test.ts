import { describe, expect, it } from "vitest";
import { clawFor, describeBrokers } from "../servers/brokers.js";
import { BROKER, itConforms, unique } from "../support/conformance.js";
import { chat, query } from "../support/fake-claw.js";
import { onReceived, readyRouter } from "../support/router.js";

describeBrokers("a broker claw", [], (broker) => {
  describe("conforms", () =>
    itConforms({
      guarantees: BROKER,
      async setUp({ format, settings }) {
        const [consume, publish] = [unique("in"), unique("out")];
        return {
          claw: clawFor(broker, { consume, publish, format, ...settings }),
          put: (messages) => broker.put(consume, messages),
          sent: () => broker.read(publish),
          deadLetters: () => broker.read(`${consume}.dead`),
          async restart(whileDown) {
            await broker.kill();
            whileDown();
            await broker.start();
          },
        };
      },
    }));

  it("carries a request to another router, and its answer back", async () => {
    const [there, back] = [unique(), unique()];
    const handle = onReceived((_event, ctx) => ctx.reply('<pong xmlns="urn:test"/>'));
    await readyRouter({ claws: { q: clawFor(broker, { consume: there }) }, handle });
    const { router } = await readyRouter({ claws: { q: clawFor(broker, { consume: back, publish: there }) } });
    expect((await router.request(query("q1"))).getChild("pong")).toBeDefined();
  });

  it("reads several sources, and says which each message came from", async () => {
    const consume = [unique("a"), unique("b")];
    const { receivedAtLeast, router } = await readyRouter({ claws: { q: clawFor(broker, { consume }) } });
    for (const destination of consume) await router.send(chat("x"), { destination, id: destination });
    const vias = (await receivedAtLeast(2)).map(({ via }) => [via.exchange, via.id]);
    expect(vias.sort()).toEqual(consume.map((name) => [name, name]));
    await expect(router.send(chat("x"))).rejects.toThrow(/set its "publish"/);
  });
});
