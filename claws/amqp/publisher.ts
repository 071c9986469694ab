import type { ChannelModel, ConfirmChannel, Message, Options } from "amqplib";
import { type ClawHost, PermanentError } from "../../src/claw-kit/index.js";

export interface Address {
  readonly exchange: string;
  readonly key: string;
}

export class UnroutableError extends PermanentError {}

/** Publishes with confirms, and keeps the router's sends back while the broker or the socket takes none. */
export class Publisher {
  readonly #channel: ConfirmChannel;
  readonly #host: ClawHost;
  /** The broker returns an unroutable message just before it confirms it. */
  readonly #returned = new Set<string>();
  #alarm: string | undefined;
  #congested = false;
  #preparing = false;

  constructor(connection: ChannelModel, channel: ConfirmChannel, host: ClawHost) {
    this.#channel = channel;
    this.#host = host;
    const alarm = (reason?: string): void => {
      this.#alarm = reason && `the broker blocks publishers: ${reason}`;
      this.#regulate();
    };
    connection.on("blocked", alarm).on("unblocked", () => alarm());
    channel.on("return", ({ properties }: Message) => this.#returned.add(properties.messageId));
    channel.on("drain", () => {
      this.#congested = false;
      this.#regulate();
    });
  }

  publish({ exchange, key }: Address, content: Buffer, properties: Options.Publish): Promise<void> {
    return new Promise((resolve, reject) => {
      const confirmed = (error: unknown): void => {
        const returned = this.#returned.size > 0 && this.#returned.delete(properties.messageId as string);
        if (error) reject(new Error("the broker did not take the message; its queue may be full"));
        else if (!returned) resolve();
        else if (exchange === "") reject(new UnroutableError(`the message is unroutable: there is no queue "${key}"`));
        else reject(new UnroutableError(`the message is unroutable: no queue is bound to "${exchange}" for "${key}"`));
      };
      if (this.#channel.publish(exchange, key, content, properties, confirmed)) return;
      this.#congested = true;
      this.#regulate();
    });
  }

  /** Publishes once the preparation is done, and lets no later send overtake. */
  async after(preparation: Promise<unknown>, publish: () => Promise<void>): Promise<void> {
    this.#preparing = true;
    this.#regulate();
    try {
      await preparation;
      return publish();
    } finally {
      this.#preparing = false;
      this.#regulate();
    }
  }

  #regulate(): void {
    if (this.#alarm || this.#congested || this.#preparing) this.#host.hold(this.#alarm);
    else this.#host.release();
  }
}
