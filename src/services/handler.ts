import type { Context } from "../contract/behaviour.js";
import type { ConnectedEvent, DisconnectedEvent, Via } from "../contract/events.js";
import type { StanzaKind } from "../stanza/head.js";
import type { Element } from "../xml/element.js";
import type { DiscoInfo, DiscoItem } from "./disco-types.js";

/** One stanza, as handlers and middleware see it. */
export interface Call {
  readonly stanza: Element;
  /** An iq's child; otherwise, the child that has the handler's namespace. */
  readonly payload: Element | undefined;
  readonly via: Via;
  /** All the handlers of the mux. */
  readonly handlers: readonly Handler[];
}

// biome-ignore lint/suspicious/noConfusingVoidType: a handler with no `return` gives an empty result, or no reply
export type Answer = Element | undefined | void;

export type Awaitable<Value> = Value | Promise<Value>;

/** A part of a service. It takes the stanzas that fit what it names; errors and results, only if it names that type. */
export interface Handler {
  readonly stanza?: StanzaKind;
  /** A message without one is `normal`, and a presence `available`. */
  readonly type?: string;
  /** The namespace of one of the stanza's children. */
  readonly namespace?: string;
  /** The name of that child. */
  readonly name?: string;
  /** The `node` attribute of that child. */
  readonly node?: string;
  /** `true` takes only the messages that the claw sent itself, and `false` only the others. */
  readonly own?: boolean;
  /** For an iq, returns the result's payload, or nothing for an empty result. For other stanzas, may return a reply. */
  handle?(call: Call, ctx: Context): Awaitable<Answer>;
  /** Hears claws come and go. One that is added late hears `connected` from those that are up. */
  link?(event: ConnectedEvent | DisconnectedEvent, ctx: Context, handlers?: readonly Handler[]): Awaitable<void>;
  /** What discovery announces; by default, the namespace. */
  readonly features?: readonly string[];
  /** What it adds to discovery, for the service itself or for a node. `undefined` if it does not know the node. */
  info?(node: string | undefined, call: Call): Awaitable<Partial<DiscoInfo> | undefined>;
  items?(node: string | undefined, call: Call): Awaitable<readonly DiscoItem[] | undefined>;
  /** Called when the router stops. `ctx` can still send; it is missing if no claw was ever up. */
  close?(ctx?: Context): Awaitable<void>;
}

/** Runs around each handler. It goes on by returning `next()`. */
export type Middleware = (call: Call, ctx: Context, next: () => Awaitable<Answer>) => Awaitable<Answer>;
