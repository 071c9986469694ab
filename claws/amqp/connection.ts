import { type Channel, type ChannelModel, connect } from "amqplib";
import { type ClawHost, explainTls, PermanentError, partsOf, readTls, toError } from "../../src/claw-kit/index.js";
import type { ResolvedAmqpOptions } from "./options.js";

export const ACCESS_REFUSED = 403;
export const NOT_FOUND = 404;
export const PRECONDITION_FAILED = 406;

export function replyCodeOf(error: unknown): unknown {
  return (error as { code?: unknown }).code;
}

/** The connections and channels of one link. The end of any of them is the loss of the link. */
export class Connections {
  readonly #host: ClawHost;
  readonly #options: ResolvedAmqpOptions;
  readonly #proven: boolean;
  readonly #open: ChannelModel[] = [];
  #closing = false;

  /** `proven` says that these options have worked before. */
  constructor(host: ClawHost, options: ResolvedAmqpOptions, proven: boolean) {
    this.#proven = proven;
    this.#host = host;
    this.#options = options;
  }

  async connect(role: string): Promise<ChannelModel> {
    const { url, tls, heartbeat } = this.#options;
    const { scheme, host: hostname, port, username, password, path } = partsOf(url);
    const secure = scheme === "amqps" || Boolean(tls);
    const address = {
      protocol: secure ? "amqps" : "amqp",
      hostname,
      port,
      vhost: encodeURIComponent(path || "/"),
      heartbeat: Math.ceil(heartbeat / 1000),
      ...((username || password) && { username, password }),
    };
    const socket = {
      noDelay: true,
      signal: this.#host.signal,
      clientProperties: { connection_name: `snatch-router ${this.#host.name} (${role})` },
      ...(secure && readTls(tls)),
    };
    const connection = await connect(address, socket).catch((error) => {
      throw explainRefusal(toError(error), path || "/", this.#proven);
    });
    connection.on("error", (error) => this.#lost(error));
    connection.on("close", (error) => this.#lost(error ?? new Error("the broker closed the connection")));
    this.#open.push(connection);
    return connection;
  }

  /** On a channel that publishes, the broker's refusal is the fault of something that was sent. */
  watch<Watched extends Channel>(channel: Watched, publishes = false): Watched {
    const refusals: unknown[] = publishes ? [ACCESS_REFUSED, NOT_FOUND, PRECONDITION_FAILED] : [];
    channel.on("error", (error) => this.#lost(error, refusals.includes(replyCodeOf(error))));
    // A connection closes its channels before it tells why, and its reason is the better one.
    channel.on("close", () => queueMicrotask(() => this.#lost(new Error("the broker closed the channel"))));
    return channel;
  }

  async close(last: () => Promise<void>): Promise<void> {
    this.#closing = true;
    await last();
    await Promise.all(this.#open.map((connection) => connection.close()));
  }

  #lost(reason: Error, blamesSend = false): void {
    if (!this.#closing) this.#host.lost(reason, { blamesSend });
  }
}

function explainRefusal(error: Error, vhost: string, proven: boolean): Error {
  if (/ACCESS.REFUSED/.test(error.message)) {
    return new PermanentError('the broker refused the login; check the user and the password in "url"');
  }
  if (/Expected ConnectionOpenOk/.test(error.message)) {
    // amqplib does not pass the reason on. A vhost that has worked may only be restarting.
    const refusal = `the broker refused the vhost "${vhost}"; check that it exists and that this user may use it`;
    return proven ? new Error(refusal) : new PermanentError(refusal);
  }
  return explainTls(error);
}
