import { deadLetterPlace } from "../../src/claw-kit/index.js";
import type { ResolvedAmqpOptions } from "./options.js";

type Table = Readonly<Record<string, unknown>>;

export interface QueueSpec {
  readonly queue: string;
  readonly arguments?: Table;
}

export interface ExchangeSpec {
  readonly exchange: string;
  readonly type: string;
  readonly key?: string;
  readonly transient?: boolean;
}

/** Where a message is published. The exchange "" routes to the queue that the key names. */
export interface Address {
  readonly exchange: string;
  readonly key: string;
}

/** Names the queue or the exchange of an address. */
export function placeOf({ exchange, key }: Address): string {
  return exchange === "" ? `queue ${key}` : `exchange ${exchange}`;
}

export function addressOf(spec: QueueSpec | ExchangeSpec): Address {
  return "queue" in spec ? { exchange: "", key: spec.queue } : { exchange: spec.exchange, key: spec.key ?? "" };
}

export interface Source extends QueueSpec {
  readonly bindings: readonly (ExchangeSpec & { readonly arguments?: Table })[];
  readonly deadLetter: string;
}

/** What a claw reads and writes on the broker. */
export interface Topology {
  readonly sources: readonly Source[];
  readonly target: QueueSpec | ExchangeSpec | undefined;
}

// Erlang snatch declares its exchanges as not durable, and the broker would refuse it if ours differed.
const SNATCH_DIRECT: ExchangeSpec = { exchange: "xmpp_direct", type: "direct", transient: true };
const SNATCH_FANOUT: ExchangeSpec = { exchange: "xmpp_fanout", type: "fanout", transient: true };

export function topologyOf({ consume, publish, deadLetter, snatch }: ResolvedAmqpOptions): Topology {
  const queues = consume.map((source) => (typeof source === "string" ? { queue: source, bindings: [] } : source));
  return {
    sources: [...queues, ...(snatch ? snatchQueues(snatch.jid) : [])].map((source) => ({
      ...source,
      deadLetter: deadLetter ?? deadLetterPlace(source.queue),
    })),
    target: snatch ? SNATCH_DIRECT : typeof publish === "string" ? { queue: publish } : publish,
  };
}

/** The JID stays as it is written, since snatch compares routing keys exactly. */
function snatchQueues(jid: string): Omit<Source, "deadLetter">[] {
  const keys = [...new Set([jid, jid.replace(/\/.*/s, "")])];
  return [SNATCH_DIRECT, SNATCH_FANOUT].map((exchange) => ({
    queue: `${exchange.type}:${jid}`,
    bindings: keys.map((key) => ({ ...exchange, key })),
  }));
}
