import { type Claw, parseOptions, settingsOf } from "../../src/claw-kit/index.js";
import { Connections } from "./connection.js";
import { Consumer } from "./consumer.js";
import { declare } from "./declare.js";
import { type AmqpOptions, amqpOptions } from "./options.js";
import { messageIds } from "./properties.js";
import { Publisher } from "./publisher.js";
import { Sender } from "./sender.js";
import { topologyOf } from "./topology.js";

/**
 * A claw for RabbitMQ (AMQP 0-9-1).
 * @example amqp({ url: "amqp://127.0.0.1", consume: "to-xmpp", publish: "from-xmpp" })
 */
export function amqp(input: AmqpOptions): Claw {
  const options = parseOptions(amqpOptions, input, "amqp");
  const topology = topologyOf(options);
  const messageIdOf = messageIds();
  let proven = false;
  return {
    type: "amqp",
    guarantees: { redelivers: true, confirms: true, ordered: true },
    format: options.format,
    settings: settingsOf(options),
    async open(host) {
      const connections = new Connections(host, options, proven);
      const outward = await connections.connect("publishing");
      proven = true;
      // Under a memory or disk alarm the broker stops reading a connection that publishes, acknowledgements and all.
      const control = topology.sources.length > 0 ? await connections.connect("consuming") : outward;
      await declare(control, topology);

      const publisher = new Publisher(outward, connections.watch(await outward.createConfirmChannel(), true), host);
      const sender = new Sender({ host, topology, publisher, connections, control, messageIdOf });
      const channel = topology.sources.length > 0 ? connections.watch(await control.createChannel()) : undefined;
      const consumer = channel && new Consumer(channel, publisher, host);
      await channel?.prefetch(options.prefetch);
      for (const source of topology.sources) await consumer?.consume(source);

      return {
        send: (message) => sender.send(message),
        pause: () => consumer?.valve.shut(),
        resume: () => consumer?.valve.open(),
        close: () => connections.close(async () => consumer?.close()),
      };
    },
  };
}
