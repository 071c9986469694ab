import { connect } from "amqplib";
import { Redis } from "ioredis";
import kafkajs from "kafkajs";

/** One queue through a bare client library, with the router's own settings for durability. */
export interface Queue {
  /** Resolves when the broker has confirmed them all. */
  publish(payloads: readonly string[]): Promise<unknown>;
  /** Acknowledges each batch, of at most `size`, once `take` has resolved. */
  consume(size: number, take: (payloads: readonly Buffer[]) => Promise<unknown>): Promise<void>;
}

async function amqp(url: string, name: string): Promise<Queue> {
  const outward = await (await connect(url, { noDelay: true })).createConfirmChannel();
  const inward = await (await connect(url, { noDelay: true })).createChannel();
  await outward.assertQueue(name);
  return {
    publish(payloads) {
      for (const payload of payloads) outward.sendToQueue(name, Buffer.from(payload), { persistent: true });
      return outward.waitForConfirms();
    },
    async consume(size, take) {
      const waiting: Parameters<typeof inward.ack>[0][] = [];
      const work = async (): Promise<void> => {
        while (waiting.length > 0) {
          const batch = waiting.slice(0, size);
          await take(batch.map(({ content }) => content));
          inward.ack(waiting.splice(0, batch.length).at(-1) as (typeof batch)[0], true);
        }
      };
      await inward.prefetch(1000);
      await inward.consume(name, (message) => message && waiting.push(message) === 1 && process.nextTick(work));
    },
  };
}

async function kafka(url: string, topic: string): Promise<Queue> {
  const client = new kafkajs.Kafka({ brokers: [new URL(url).host], logLevel: 0, retry: { retries: 20 } });
  const producer = client.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner });
  const consumer = client.consumer({ groupId: topic, maxWaitTimeInMs: 500 });
  await client.admin().createTopics({ topics: [{ topic }], waitForLeaders: false });
  await Promise.all([producer.connect(), consumer.connect()]);
  const keyOf = (stanza: string): string | undefined => /from="([^"/]*)/.exec(stanza)?.[1];
  return {
    publish: (payloads) =>
      producer.send({ topic, acks: -1, messages: payloads.map((value) => ({ key: keyOf(value), value })) }),
    async consume(size, take) {
      await consumer.subscribe({ topic, fromBeginning: true });
      await consumer.run(
        size === 1
          ? { eachMessage: async ({ message }) => void (await take([message.value as Buffer])) }
          : { eachBatch: async ({ batch }) => void (await take(batch.messages.map(({ value }) => value as Buffer))) },
      );
    },
  };
}

async function redis(url: string, stream: string): Promise<Queue> {
  const [commands, reader] = [new Redis(url, { protocol: 2 }), new Redis(url, { protocol: 2 })];
  await commands.xgroup("CREATE", stream, "bench", "0", "MKSTREAM");
  return {
    publish: (payloads) => commands.pipeline(payloads.map((payload) => ["xadd", stream, "*", "data", payload])).exec(),
    async consume(size, take) {
      const read = async (): Promise<never> => {
        for (;;) {
          const reply = await reader.callBuffer("XREADGROUP", [
            "GROUP",
            "bench",
            "one",
            "COUNT",
            size,
            "BLOCK",
            0,
            "STREAMS",
            stream,
            ">",
          ]);
          const [[, entries]] = reply as [[Buffer, [Buffer, [Buffer, Buffer]][]]];
          await take(entries.map(([, [, payload]]) => payload));
          void commands.xack(stream, "bench", ...entries.map(([id]) => id));
        }
      };
      void read();
    },
  };
}

export function openQueue(): Promise<Queue> {
  const { BROKER_URL: url = "", QUEUE: name = "" } = process.env;
  return (url.startsWith("amqp") ? amqp : url.startsWith("kafka") ? kafka : redis)(url, name);
}
