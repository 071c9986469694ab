import { join } from "node:path";
import { iq, message, parseXml, xml } from "snatch-router";
import { expect, it } from "vitest";
import { startKafka } from "../servers/kafka.js";
import { describeWith, serverForSuite } from "../servers/needs.js";
import { startProsody } from "../servers/prosody.js";
import { startRabbitMq } from "../servers/rabbitmq.js";
import { slixmppUser } from "../servers/slixmpp.js";
import { SECRET } from "../servers/xmpp.js";
import { folderWith, runningRouter, snatch } from "../support/cli.js";
import { until } from "../support/until.js";

describeWith(["prosody", "slixmpp", "kafka", "rabbitmq", "openssl"], "a bridge from a config file", () => {
  const prosody = serverForSuite(startProsody);
  const kafka = serverForSuite(startKafka);
  const rabbit = serverForSuite(startRabbitMq);

  const config = (rules) => {
    const text = `rules:\n${rules}
claws:
  xmpp: { type: xmpp-component, port: ${prosody.ports.component}, domain: desk.localhost, secret: ${SECRET} }
  events: { type: kafka, url: "${kafka.claw.url}", consume: answers, publish: questions, format: json }
  archive: { type: amqp, url: "${rabbit.url}", publish: archive }`;
    return join(folderWith({ "snatch.yaml": text }), "snatch.yaml");
  };

  it("carries JSON to Kafka and XML to RabbitMQ, and the answers of a consumer that knows no XML", async () => {
    const file = config(`
  - { from: xmpp, stanza: message, to: archive, continue: true }
  - { from: xmpp, stanza: [message, iq], to: events }
  - { from: events, to: xmpp }`);
    const checked = await snatch(["check", file, "--connect"]).ended;
    expect(checked).toMatchObject({ code: 0, stdout: expect.stringMatching(/(\nok .*){3}/) });
    const [mina] = await Promise.all([slixmppUser(prosody), runningRouter(file)]);
    mina.send(message({ to: "desk.localhost", type: "chat" }, "1 < 2 😀"));
    mina.send(iq({ to: "desk.localhost", type: "get", id: "q1" }, xml("stock", { xmlns: "urn:shop", item: "tea" })));

    const records = await until(() => kafka.read("questions").then((all) => all.length === 2 && all));
    const answers = records
      .map(({ payload }) => JSON.parse(payload))
      .map(({ stanza, from, id, body, children }) =>
        stanza === "iq"
          ? { stanza, type: "result", id, children: [{ ...children[0], children: ["12"] }] }
          : { to: from, body: `You said ${body}` },
      );
    await kafka.put(
      "answers",
      answers.map((answer) => ({ payload: JSON.stringify(answer) })),
    );

    const result = await mina.stanza(({ attrs }) => attrs.id === "q1");
    expect([result.attrs.type, result.getChildText("stock"), mina.bodies()]).toEqual([
      "result",
      "12",
      ["You said 1 < 2 😀"],
    ]);
    const archived = await rabbit.read("archive");
    expect(archived.map(({ payload }) => parseXml(payload).getChildText("body"))).toEqual(["1 < 2 😀"]);
  });

  it("stops a stanza that circles through the XMPP server", async () => {
    const [mina, router] = await Promise.all([slixmppUser(prosody), runningRouter(config("  - { to: xmpp }"))]);
    await kafka.put("answers", [{ payload: '{ "to": "desk.localhost", "body": "round" }' }]);
    expect(await router.prints(/the message circles/)).toBeTruthy();
    expect(mina.bodies()).not.toContain("round");
  });
});
