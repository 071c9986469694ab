import { randomUUID } from "node:crypto";
import {
  type ClawHost,
  DEAD_LETTER_HEADERS,
  type DeadLetterPass,
  deadLetterPlaces,
  headersAsText,
  withoutDeadLetterHeaders,
} from "../../src/claw-kit/index.js";
import { Connections } from "./connection.js";
import { exists } from "./declare.js";
import { type AmqpOptions, amqpOptions } from "./options.js";
import { Publisher } from "./publisher.js";
import { topologyOf } from "./topology.js";

/** What is only listed stays unacknowledged, and so goes back to its place when the channel closes. */
export async function passOverDeadLetters(input: AmqpOptions, host: ClawHost, pass: DeadLetterPass): Promise<void> {
  const options = amqpOptions.parse(input);
  const connections = new Connections(host, options, false);
  const connection = await connections.connect("dead letters");
  const channel = connections.watch(await connection.createConfirmChannel());
  const publisher = new Publisher(connection, channel, host);
  const sources = topologyOf(options).sources.map(({ queue }) => queue);

  for (const [place, fallback] of deadLetterPlaces(sources, options.deadLetter)) {
    const present = (await exists(connection, { queue: place })) ? (await channel.checkQueue(place)).messageCount : 0;
    for (let count = Math.min(present, pass.left); count > 0; count--) {
      const message = await channel.get(place);
      if (!message) break;
      const { content, properties } = message;
      const headers = headersAsText(properties.headers);
      if (pass.replay) {
        const address = { exchange: "", key: headers[DEAD_LETTER_HEADERS.source] ?? fallback };
        const messageId = properties.messageId ?? randomUUID();
        await publisher.publish(address, content, {
          ...properties,
          messageId,
          mandatory: true,
          headers: withoutDeadLetterHeaders(properties.headers),
        });
        channel.ack(message);
      }
      pass.report({ place, payload: content, headers });
    }
  }
  await connections.close(() => channel.close());
}
