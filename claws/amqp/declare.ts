import type { Channel, ChannelModel } from "amqplib";
import { messageOf, PermanentError } from "../../src/claw-kit/index.js";
import { ACCESS_REFUSED, NOT_FOUND, PRECONDITION_FAILED, replyCodeOf } from "./connection.js";
import type { ExchangeSpec, QueueSpec, Topology } from "./topology.js";

type Operation = (channel: Channel) => Promise<unknown>;

/** Declares what is missing. What exists is used as it is, whatever its type and arguments. */
export async function declare(connection: ChannelModel, { sources, target }: Topology): Promise<void> {
  const ensure = async (spec: QueueSpec | ExchangeSpec): Promise<void> => {
    if (!(await exists(connection, spec))) await attempt(connection, creationOf(spec));
  };
  if (target) await ensure(target);
  for (const source of sources) {
    await ensure(source);
    await ensure({ queue: source.deadLetter });
    for (const binding of source.bindings) {
      const { exchange, key = "#" } = binding;
      await ensure(binding);
      await attempt(connection, (channel) => channel.bindQueue(source.queue, exchange, key, binding.arguments));
    }
  }
}

export async function exists(connection: ChannelModel, what: QueueSpec | { exchange: string }): Promise<boolean> {
  try {
    await attempt(connection, (channel) =>
      "queue" in what ? channel.checkQueue(what.queue) : channel.checkExchange(what.exchange),
    );
    return true;
  } catch (error) {
    if (replyCodeOf(error) === NOT_FOUND) return false;
    throw error;
  }
}

function creationOf(spec: QueueSpec | ExchangeSpec): Operation {
  return (channel) =>
    "queue" in spec
      ? channel.assertQueue(spec.queue, { durable: true, arguments: spec.arguments })
      : channel.assertExchange(spec.exchange, spec.type, { durable: !spec.transient });
}

/** A refusal closes the channel, so each operation has its own. */
async function attempt(connection: ChannelModel, operation: Operation): Promise<void> {
  const channel = await connection.createChannel();
  channel.on("error", () => {});
  await operation(channel).catch(rethrowExplained);
  await channel.close();
}

export function rethrowExplained(cause: unknown): never {
  const cures = new Map<unknown, string>([
    [ACCESS_REFUSED, "give this user the permission, or have the queue made beforehand"],
    [PRECONDITION_FAILED, 'check the names and "arguments" in "consume" and "publish"'],
  ]);
  const cure = cures.get(replyCodeOf(cause));
  // An exclusive consumer elsewhere is also refused access, but that clears.
  if (!cure || /exclusive use/.test(messageOf(cause))) throw cause;
  throw new PermanentError(`${messageOf(cause)}; ${cure}`, { cause });
}
