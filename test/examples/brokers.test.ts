import { join } from "node:path";
import { message, parseXml } from "snatch-router";
import { expect, it } from "vitest";
import { describeBrokers } from "../servers/brokers.js";
import { serverForSuite } from "../servers/needs.js";
import { startProsody } from "../servers/prosody.js";
import { slixmppUser } from "../servers/slixmpp.js";
import { SECRET } from "../servers/xmpp.js";
import { folderWith, runningRouter } from "../support/cli.js";
import { unique } from "../support/conformance.js";
import { testDesk } from "../support/desk.js";
import { until } from "../support/until.js";

describeBrokers("the examples", ["prosody", "slixmpp"], (broker, name) => {
  const prosody = serverForSuite(startProsody);
  const texts = async (queue) => (await broker.read(queue)).map(({ payload }) => String(payload));

  function bridgeConfig(consume, publish) {
    const claws = {
      xmpp: { type: "xmpp-component", ...prosody.component() },
      queue: { ...broker.claw, consume, publish },
    };
    const rules = [
      { from: "xmpp", to: "queue" },
      { from: "queue", to: "xmpp" },
    ];
    return join(folderWith({ "snatch.json": JSON.stringify({ rules, claws }) }), "snatch.json");
  }

  it("runs the desk", () =>
    testDesk(
      broker.claw.type,
      { BROKER_URL: broker.claw.url },
      (payload) => broker.put("questions", [{ payload }]),
      () => texts("answers"),
    ));

  it("bridges a user to an independent client of the broker, and back", async () => {
    const file = name === "rabbitmq" ? "examples/bridge/snatch.yaml" : bridgeConfig("to-xmpp", "from-xmpp");
    const env = { XMPP_PORT: prosody.ports.component, XMPP_SECRET: SECRET, AMQP_URL: broker.claw.url };
    const [mina] = await Promise.all([slixmppUser(prosody), runningRouter(file, { env })]);
    mina.send(message({ to: "desk.localhost", type: "chat" }, "Grüße 😀"));
    const queued = parseXml(await until(async () => (await texts("from-xmpp"))[0]));
    expect([queued.attrs.from, queued.getChildText("body")]).toEqual([mina.jid, "Grüße 😀"]);

    const payload = String(message({ to: mina.jid }, "1 < 2"));
    if (name === "redis") {
      expect(await broker.cli("XRANGE", "from-xmpp", "-", "+")).toContain("<body>Grüße 😀</body>");
      await broker.cli("XADD", "to-xmpp", "*", "data", payload);
    } else await broker.put("to-xmpp", [{ payload }]);
    await expect.poll(mina.bodies).toEqual(["1 < 2"]);
  });

  it("loses none of 10,000 messages to kill -9 and a restart of the broker", { timeout: 180_000 }, async () => {
    const mina = await slixmppUser(prosody);
    const consume = unique();
    const numbered = (_, number) => ({ payload: String(message({ to: mina.jid }, String(number))) });
    await broker.put(consume, Array.from({ length: 10_000 }, numbered));
    const arrived = () => new Set(mina.bodies()).size;
    const file = bridgeConfig(consume, unique());

    const first = await runningRouter(file);
    await until(() => arrived() > 0);
    first.child.kill("SIGKILL");
    await first.ended;
    const second = await runningRouter(file);
    // With the server frozen, what the router has taken cannot be confirmed before the broker is gone.
    prosody.signal("SIGSTOP");
    await broker.kill();
    const before = arrived();
    prosody.signal("SIGCONT");
    await second.prints(/no link/);
    await broker.start();
    await until(() => arrived() === 10_000, 120_000);
    expect(before, "the faults came while messages flowed").toBeLessThan(10_000);
  });
});
