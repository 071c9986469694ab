import { parseXml } from "snatch-router";
import { expect, it } from "vitest";
import { startKafka } from "../servers/kafka.js";
import { describeWith, PYTHON, serverForSuite } from "../servers/needs.js";
import { startProsody } from "../servers/prosody.js";
import { startRedis } from "../servers/redis.js";
import { PASSWORD, SECRET } from "../servers/xmpp.js";
import { runningRouter, succeed } from "../support/cli.js";

describeWith(["prosody", "slixmpp", "redis", "kafka", "openssl"], "the pubsub example", () => {
  const [prosody, redis, kafka] = [startProsody, startRedis, startKafka].map(serverForSuite);

  it("serves slixmpp's plugins, publishes to Kafka, and keeps all across a restart", async () => {
    const env = {
      XMPP_PORT: prosody.ports.component,
      XMPP_SECRET: SECRET,
      REDIS_URL: redis.url,
      KAFKA_URL: kafka.claw.url,
    };
    const login = ["mina@localhost", PASSWORD, prosody.ports.client, prosody.certificates.ca];
    const slixmpp = async (task) =>
      JSON.parse(await succeed(PYTHON, ["-B", "test/servers/slixmpp_pubsub.py", task, "desk.localhost", ...login]));

    const first = await runningRouter("examples/pubsub/snatch.yaml", { env });
    expect(await slixmpp("write")).toEqual({ notified: "one é" });
    first.child.kill("SIGTERM");
    expect((await first.ended).code).toBe(0);
    const records = await kafka.read("pubsub-items");
    expect(records.map(({ key, payload }) => `${key} ${parseXml(payload).getChild("item").attrs.id}`)).toEqual([
      "news one",
      "news two",
      "news three",
    ]);

    await redis.restart("SIGTERM");
    await runningRouter("examples/pubsub/snatch.yaml", { env });
    expect(await slixmpp("read")).toEqual({
      settings: ["Grüße", true],
      identities: [["pubsub", "service"]],
      features: expect.arrayContaining(["urn:xmpp:ping", "http://jabber.org/protocol/pubsub#publish"]),
      nodes: [["desk.localhost", "news", "Grüße"]],
      items: ["one é", "three é"],
      subscriptions: ["news"],
      affiliations: ["owner", "publisher"],
    });
  });
});
