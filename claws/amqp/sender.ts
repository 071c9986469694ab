import type { ChannelModel } from "amqplib";
import { type ClawHost, isRequest, type Outgoing, Payload, PermanentError } from "../../src/claw-kit/index.js";
import type { Connections } from "./connection.js";
import { exists, rethrowExplained } from "./declare.js";
import { incomingOf, isShortString, propertiesOf } from "./properties.js";
import { type Address, type Publisher, UnroutableError } from "./publisher.js";
import type { Topology } from "./topology.js";

/** RabbitMQ's direct reply-to, which returns every mandatory message although it delivers it. */
const PSEUDO_QUEUE = "amq.rabbitmq.reply-to";

export interface SenderParts {
  readonly host: ClawHost;
  readonly topology: Topology;
  readonly publisher: Publisher;
  readonly connections: Connections;
  /** The connection on which to look things up, and to read answers. */
  readonly control: ChannelModel;
  messageIdOf(message: Outgoing): string;
}

/** Finds each send's exchange and routing key, and the queue for its answer. */
export class Sender {
  readonly #parts: SenderParts;
  /** Publishing to an exchange that is missing would close the channel under every other send. */
  readonly #exchanges = new Set([""]);
  #replyQueue: string | undefined;

  constructor(parts: SenderParts) {
    const { target } = parts.topology;
    this.#parts = parts;
    if (target && "exchange" in target) this.#exchanges.add(target.exchange);
  }

  send(message: Outgoing): Promise<void> {
    const address = this.#addressOf(message);
    if (!isShortString(address.exchange) || !isShortString(address.key)) {
      throw new PermanentError("a queue's name, an exchange's name and a routing key can have at most 255 bytes");
    }
    if (this.#exchanges.has(address.exchange) && (this.#replyQueue || !message.isRequest)) {
      return this.#publish(message, address);
    }
    return this.#parts.publisher.after(this.#prepare(message, address), () => this.#publish(message, address));
  }

  #addressOf({ inReplyTo, destination, key, to }: Outgoing): Address {
    const { target } = this.#parts.topology;
    if (inReplyTo?.returnAddress) return { exchange: "", key: inReplyTo.returnAddress };
    if (target && "exchange" in target) {
      return { exchange: destination ?? target.exchange, key: key ?? target.key ?? to ?? "" };
    }
    const queue = destination ?? target?.queue;
    if (queue === undefined) throw new PermanentError('this claw has nowhere to send; set its "publish"');
    return { exchange: "", key: queue };
  }

  async #prepare(message: Outgoing, { exchange }: Address): Promise<void> {
    if (!this.#exchanges.has(exchange) && !(await exists(this.#parts.control, { exchange }))) {
      throw new UnroutableError(`the message is unroutable: there is no exchange "${exchange}"`);
    }
    this.#exchanges.add(exchange);
    if (message.isRequest) this.#replyQueue ??= await this.#openReplyQueue();
  }

  /** An answer has to reach this process, and must not wait behind the prefetch. */
  async #openReplyQueue(): Promise<string> {
    const { connections, control, host } = this.#parts;
    const channel = connections.watch(await control.createChannel());
    const { queue } = await channel.assertQueue("", { exclusive: true, durable: false }).catch(rethrowExplained);
    await channel.consume(
      queue,
      (answer) => (answer ? host.receive(incomingOf(answer, queue)) : host.lost(new Error("the reply queue is gone"))),
      { noAck: true },
    );
    return queue;
  }

  #publish(message: Outgoing, address: Address): Promise<void> {
    const { topology, publisher, messageIdOf, host } = this.#parts;
    const { target, sources } = topology;
    const forwardedIq = isRequest(Payload.of(message.packet).head);
    const replyTo = message.isRequest ? this.#replyQueue : forwardedIq ? sources[0]?.queue : undefined;
    const properties = propertiesOf(message, messageIdOf(message), replyTo);
    if (address.key.startsWith(PSEUDO_QUEUE)) properties.mandatory = false;
    const confirmation = publisher.publish(address, message.packet.bytes, properties);
    if (!target || !("queue" in target) || address.key !== target.queue) return confirmation;
    // The claw's own queue was deleted. The next link declares it again, and the message goes there.
    return confirmation.catch((error) => {
      if (error instanceof UnroutableError) host.lost(new Error(`the queue "${target.queue}" is gone`));
      throw error;
    });
  }
}
