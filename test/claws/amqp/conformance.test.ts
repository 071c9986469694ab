import { amqp } from "snatch-router/amqp";
import { afterAll, beforeAll } from "vitest";
import { describeWith } from "../../servers/needs.js";
import { startRabbitMq } from "../../servers/rabbitmq.js";
import { BROKER, itConforms, unique } from "../../support/conformance.js";

describeWith(["rabbitmq", "openssl"], "the AMQP claw conforms", () => {
  let rabbit: Awaited<ReturnType<typeof startRabbitMq>>;
  beforeAll(async () => {
    rabbit = await startRabbitMq();
  });
  afterAll(() => rabbit?.stop());

  itConforms({
    guarantees: BROKER,
    async setUp({ format, settings }) {
      const [consume, publish] = [unique("in"), unique("out")];
      let channel = await rabbit.channel();
      const reader = (queue) => {
        const seen = [];
        return async () => {
          for (
            let got = await channel.get(queue, { noAck: true });
            got;
            got = await channel.get(queue, { noAck: true })
          ) {
            seen.push({ payload: got.content, headers: got.properties.headers });
          }
          return seen;
        };
      };
      return {
        claw: amqp({ url: rabbit.url, consume, publish, format, ...settings }),
        put(messages) {
          for (const { payload, headers } of messages) channel.sendToQueue(consume, payload, { headers });
          return channel.waitForConfirms();
        },
        sent: reader(publish),
        deadLetters: reader(`${consume}.dead`),
        async restart(whileDown) {
          await rabbit.kill();
          whileDown();
          await rabbit.start();
          channel = await rabbit.channel();
        },
      };
    },
  });
});
