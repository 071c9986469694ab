import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import {
  type Claw,
  type ClawHost,
  type Link,
  type Outgoing,
  PermanentError,
  PrefetchWindow,
  parseOptions,
  settingsOf,
  Valve,
} from "../../src/claw-kit/index.js";
import { Connection, explain } from "./connection.js";
import { fieldsOf } from "./entries.js";
import { type RedisOptions, type ResolvedRedisOptions, redisOptions } from "./options.js";
import { beatOf, Reader } from "./reader.js";
import { Writer } from "./writer.js";

/**
 * A claw for Redis Streams.
 * @example redis({ url: "redis://127.0.0.1", consume: "to-xmpp", publish: "from-xmpp" })
 */
export function redis(input: RedisOptions): Claw {
  const options = parseOptions(redisOptions, input, "redis");
  const consumer = options.consumer ?? `${hostname()}-${randomUUID().slice(0, 8)}`;
  let from: "0" | "$" = options.start === "latest" ? "$" : "0";
  return {
    type: "redis",
    guarantees: { redelivers: true, confirms: true, ordered: true },
    format: options.format,
    settings: settingsOf(options),
    async open(host) {
      const link = await openLink(host, options, consumer, from).catch((error) => Promise.reject(explain(error)));
      // If the group is missing from now on, its stream was deleted, and all that is in it is new.
      from = "0";
      return link;
    },
  };
}

async function openLink(
  host: ClawHost,
  options: ResolvedRedisOptions,
  consumer: string,
  from: "0" | "$",
): Promise<Link> {
  const { consume, publish, maxLength } = options;
  const beat = beatOf(options);
  const commands = await Connection.open(options, host);
  const window = new PrefetchWindow(options.prefetch, host.signal);
  const valve = new Valve(host.receive);
  const parts = { host, options, consumer, commands, window, valve };
  const reader = consume.length > 0 ? new Reader(await Connection.open(options, host, beat), parts) : undefined;
  await reader?.start(from);

  host.signal.throwIfAborted();
  const keepAlive = (): Promise<unknown> => Promise.all([commands.call("PING", []), reader?.renew()]);
  const timer = setInterval(() => keepAlive().catch((error) => host.lost(explain(error))), beat);
  host.signal.addEventListener("abort", () => clearInterval(timer));

  /** Any failure but a refusal ends the link: a replica is then left behind, and later sends cannot overtake. */
  function failed(thrown: unknown): never {
    const error = explain(thrown);
    if (!(error instanceof PermanentError)) host.lost(error);
    throw error;
  }

  const writer = await new Writer(commands, maxLength, failed).start();
  return {
    send(message: Outgoing): Promise<void> {
      const stream = message.inReplyTo?.returnAddress ?? message.destination ?? publish;
      if (stream === undefined) throw new PermanentError('this claw has nowhere to send; set its "publish"');
      return writer.add(stream, fieldsOf(message, consume[0]));
    },
    pause(): void {
      window.pause();
      valve.shut();
    },
    readPastPrefetch: (on) => window.readPastPrefetch(on),
    resume(): void {
      window.resume();
      valve.open();
    },
    close: async () => reader?.close(),
  };
}
