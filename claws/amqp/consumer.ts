import type { Channel, ConsumeMessage, Message } from "amqplib";
import { type ClawHost, type Incoming, oncePerTick, type Receipt, Valve } from "../../src/claw-kit/index.js";
import { rethrowExplained } from "./declare.js";
import { deadLetterProperties, incomingOf } from "./properties.js";
import type { Publisher } from "./publisher.js";
import type { Source } from "./topology.js";

/** Reads queues on one channel. What it never acknowledges goes back to its queue when the channel closes. */
export class Consumer {
  /** While shut, it holds no more than the prefetch. */
  readonly valve: Valve<Incoming>;
  readonly #channel: Channel;
  readonly #publisher: Publisher;
  readonly #host: ClawHost;
  /** Delivery tags, the oldest first. */
  readonly #unsettled = new Set<number>();
  #finished: Message[] = [];
  #closed = false;
  readonly #acknowledgeSoon = oncePerTick(() => this.#acknowledge());

  constructor(channel: Channel, publisher: Publisher, host: ClawHost) {
    this.#channel = channel;
    this.#publisher = publisher;
    this.#host = host;
    this.valve = new Valve(host.receive);
  }

  async consume(source: Source): Promise<void> {
    const take = (message: ConsumeMessage | null): void => {
      if (!message) {
        this.#host.lost(new Error(`the broker cancelled the consumer of "${source.queue}"`));
        return;
      }
      this.#unsettled.add(message.fields.deliveryTag);
      this.valve.pass(Object.assign(incomingOf(message, source.queue), { receipt: this.#receipt(message, source) }));
    };
    await this.#channel.consume(source.queue, take).catch(rethrowExplained);
  }

  /** The broker answers the close only after it has taken the acknowledgements. */
  async close(): Promise<void> {
    this.#acknowledge();
    this.#closed = true;
    await this.#channel.close();
  }

  #receipt(message: Message, { queue, deadLetter }: Source): Receipt {
    const ack = (): void => {
      this.#unsettled.delete(message.fields.deliveryTag);
      this.#finished.push(message);
      this.#acknowledgeSoon();
    };
    return {
      ack,
      reject: async (failure) => {
        const properties = deadLetterProperties(message, failure, queue);
        await this.#publisher.publish({ exchange: "", key: deadLetter }, message.content, properties);
        ack();
      },
    };
  }

  /** One frame covers all that finished below the oldest unsettled message; those above it go singly. */
  #acknowledge(): void {
    const finished = this.#finished;
    this.#finished = [];
    if (this.#closed || this.#host.signal.aborted) return;
    const [oldest = Number.POSITIVE_INFINITY] = this.#unsettled;
    let upTo: Message | undefined;
    for (const message of finished) {
      const { deliveryTag } = message.fields;
      if (deliveryTag > oldest) this.#channel.ack(message);
      else if (!upTo || deliveryTag > upTo.fields.deliveryTag) upTo = message;
    }
    if (upTo) this.#channel.ack(upTo, true);
  }
}
