import type { Claw, ClawHost, Link } from "../../contract/claw.js";
import type { ClawSettings } from "../../contract/claw-settings.js";
import type { MessageHeaders } from "../../contract/events.js";
import type { Format, Packet } from "../../contract/packet.js";

/** What the behaviour has sent. */
export interface Sent {
  readonly claw: string;
  readonly packet: Packet;
  readonly to: string | undefined;
  readonly id: string | undefined;
  readonly headers: MessageHeaders | undefined;
  readonly destination: string | undefined;
  readonly key: string | undefined;
}

export interface MemoryClawOptions {
  readonly format?: Format;
  /** Like a broker's, its messages are tried again and then dead-lettered. Otherwise it is like XMPP. */
  readonly broker?: boolean;
}

/** A claw with no transport, which confirms every send at once. */
export class MemoryClaw implements Claw {
  readonly type = "memory";
  readonly format: Format | undefined;
  readonly guarantees: Claw["guarantees"];
  readonly settings: ClawSettings = { reconnect: { min: 1, max: 1 }, connectTimeout: "24d" };
  /** `undefined` while the link is down. */
  host: ClawHost | undefined;
  readonly #onSend: (sent: Sent) => void;
  #down = false;
  #reopen: (() => void) | undefined;

  constructor({ format, broker = false }: MemoryClawOptions, onSend: (sent: Sent) => void) {
    this.format = format;
    this.guarantees = { redelivers: broker, confirms: true, ordered: true };
    this.#onSend = onSend;
  }

  async open(host: ClawHost): Promise<Link> {
    if (this.#down) {
      await new Promise<void>((resolve) => {
        this.#reopen = resolve;
      });
    }
    this.host = host;
    return {
      send: ({ packet, to, id, headers, destination, key }) =>
        void this.#onSend({ claw: host.name, packet, to, id, headers, destination, key }),
      pause() {},
      resume() {},
      async close() {},
    };
  }

  drop(): void {
    const { host } = this;
    this.#down = true;
    this.host = undefined;
    host?.lost(new Error("the test dropped the link"));
  }

  restore(): void {
    this.#down = false;
    this.#reopen?.();
  }
}
