import { connect } from "amqplib";
import { message, parseXml } from "snatch-router";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { describeWith } from "../servers/needs.js";
import { startProsody } from "../servers/prosody.js";
import { startRabbitMq } from "../servers/rabbitmq.js";
import { slixmppUser } from "../servers/slixmpp.js";
import { SECRET } from "../servers/xmpp.js";
import { runningRouter } from "../support/cli.js";
import { until } from "../support/until.js";

describeWith(["prosody", "rabbitmq", "slixmpp", "openssl"], "the bridge example", () => {
  let prosody: Awaited<ReturnType<typeof startProsody>>;
  let rabbit: Awaited<ReturnType<typeof startRabbitMq>>;
  beforeAll(async () => {
    [prosody, rabbit] = await Promise.all([startProsody(), startRabbitMq()]);
  });
  afterAll(() => Promise.all([prosody?.stop(), rabbit?.stop()]));

  const bridge = () =>
    runningRouter("examples/bridge/snatch.yaml", {
      env: { XMPP_PORT: prosody.ports.component, XMPP_SECRET: SECRET, AMQP_URL: rabbit.url },
    });

  async function openChannel() {
    const connection = await connect(rabbit.url);
    connection.on("error", () => {});
    onTestFinished(() => connection.close().catch(() => {}));
    return connection.createConfirmChannel();
  }

  it("carries messages from a user to a queue, and back", async () => {
    const [mina, channel] = await Promise.all([slixmppUser(prosody), openChannel(), bridge()]);
    mina.send(message({ to: "desk.localhost", type: "chat" }, "Grüße 😀"));
    const queued = parseXml((await until(() => channel.get("from-xmpp", { noAck: true }))).content);
    expect([queued.attrs.from, queued.getChildText("body")]).toEqual([mina.jid, "Grüße 😀"]);

    channel.sendToQueue("to-xmpp", Buffer.from(message({ to: mina.jid }, "1 < 2").toString()));
    await expect.poll(mina.bodies).toEqual(["1 < 2"]);
  });

  it("loses none of 10,000 messages to kill -9 and a restart of the broker", { timeout: 180_000 }, async () => {
    const [mina, channel] = await Promise.all([slixmppUser(prosody), openChannel()]);
    await channel.assertQueue("to-xmpp", { durable: true });
    for (let number = 0; number < 10_000; number++) {
      channel.sendToQueue("to-xmpp", Buffer.from(message({ to: mina.jid }, String(number)).toString()), {
        persistent: true,
      });
    }
    await channel.waitForConfirms();
    const arrived = () => new Set(mina.bodies()).size;

    const first = await bridge();
    await until(() => arrived() > 0);
    first.child.kill("SIGKILL");
    await first.ended;
    const second = await bridge();
    await rabbit.kill();
    await second.prints(/no link/);
    await rabbit.start();
    const left = (await (await openChannel()).checkQueue("to-xmpp")).messageCount;
    await until(() => arrived() === 10_000, 120_000);
    expect(left, "the faults came while messages flowed").toBeGreaterThan(0);
  });
});
