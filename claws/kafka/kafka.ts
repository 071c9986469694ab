import { type Claw, deadLetterPlace, parseOptions, settingsOf } from "../../src/claw-kit/index.js";
import { Client } from "./driver/client.js";
import { joinGroup } from "./driver/group.js";
import { type KafkaOptions, kafkaOptions, topicsOf } from "./options.js";
import { Reader } from "./reader.js";
import { recordOf } from "./records.js";
import { Writer } from "./writer.js";

/**
 * A claw for Apache Kafka.
 * @example kafka({ url: "kafka://127.0.0.1:9092", consume: "xmpp.out", publish: "xmpp.in" })
 */
export function kafka(input: KafkaOptions): Claw {
  const options = parseOptions(kafkaOptions, input, "kafka");
  const sources = topicsOf(options);
  const deadLetters = sources.map((topic) => options.deadLetter ?? deadLetterPlace(topic));
  const needed = [...new Set([...sources, ...deadLetters, ...(options.publish ? [options.publish] : [])])];
  return {
    type: "kafka",
    guarantees: { redelivers: true, confirms: true, ordered: true },
    format: options.format,
    settings: settingsOf(options),
    async open(host) {
      const client = new Client(host, options);
      const existing = await client.topics();
      await client.create(
        needed.filter((topic) => !existing.includes(topic)),
        deadLetters,
      );
      const cluster = { produce: await client.producer(), topics: () => client.topics() };
      const writer = new Writer(cluster, host, [...existing, ...needed]);
      const reader = new Reader(host, options, writer);
      if (sources.length > 0) reader.membership = await joinGroup(client, reader);
      return {
        send: (message) => writer.write(recordOf(message, options, sources[0])),
        pause: () => reader.window.pause(),
        resume: () => reader.window.resume(),
        readPastPrefetch: (on) => reader.window.readPastPrefetch(on),
        close: () => reader.close(),
      };
    },
  };
}
