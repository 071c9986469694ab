import type { Element } from "../../xml/element.js";
import type { Pattern } from "../match/pattern.js";
import type { FaultSettings } from "./faults.js";
import type { Trigger } from "./replies.js";

/** A running stub. Time-outs are in milliseconds, and default to the stub's own. */
export interface Stub {
  /** For clients and components. */
  readonly port: number;
  /** For the HTTP API, `/xmpp-websocket` and `/http-bind`, if one was asked for. */
  readonly httpPort: number | undefined;
  /** Every element that has been received, the oldest first. */
  readonly history: readonly Element[];
  /** The JIDs that are logged in. */
  readonly sessions: readonly string[];
  /** Writes it as it is: to its addressee if that is connected, else to everyone, else to the next who comes. */
  send(markup: string | Element): void;
  /** Registers a reply. One for a namespace gets the request's id. */
  for(trigger: Trigger, reply: string | Element): void;
  /** Whether such a stanza has been received, or is within the time-out. */
  received(template: Pattern, timeout?: number): Promise<boolean>;
  /** The same, for the newest stanza only. */
  lastReceived(template: Pattern, timeout?: number): Promise<boolean>;
  /** What `/verify` does. Classic: looks once. Current: waits, and takes the stanza out of the history. */
  verify(template: Pattern): Promise<boolean>;
  /** The first stanza whose id, or `name:id`, fits the glob. Rejects with a `TimeoutError`. */
  waitFor(id: string, timeout?: number): Promise<Element>;
  fault(settings: FaultSettings): void;
  /** Destroys every connection, with no closing tag. */
  cut(): void;
  /** Forgets the history, the replies and the faults. Connections stay. */
  reset(): void;
  stop(): Promise<void>;
  [Symbol.asyncDispose](): Promise<void>;
}
