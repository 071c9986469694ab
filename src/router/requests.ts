import { randomUUID } from "node:crypto";
import { isRequest } from "../stanza/head.js";
import { bareOf, domainOf, normaliseJid } from "../stanza/jid.js";
import { StanzaError } from "../stanza/stanza-error.js";
import type { Element } from "../xml/element.js";
import type { Origin } from "./arrival.js";
import type { RequestOptions, Sendable } from "./behaviour.js";
import { ById } from "./by-id.js";
import { composeSend, withAttrs } from "./compose.js";
import type { Core } from "./core.js";
import type { Addressed } from "./dispatcher.js";
import { PermanentError, TimeoutError } from "./errors.js";
import type { MessageHeaders } from "./events.js";
import { parseOptions } from "./parse-options.js";
import type { Port } from "./port.js";
import { deferred } from "./timing.js";
import { positiveDuration } from "./units.js";

interface Pending {
  readonly id: string | undefined;
  readonly to: string | undefined;
  readonly port: Port;
  end(outcome: Element | Error): void;
}

/** The iqs that this router has sent and whose answers it awaits. */
export class Requests {
  readonly #core: Core;
  readonly #pending = new ById<Pending>();
  readonly #countByPort = new Map<Port, number>();

  constructor(core: Core) {
    this.#core = core;
  }

  get size(): number {
    return this.#pending.size;
  }

  awaitsOn(port: Port): boolean {
    return (this.#countByPort.get(port) ?? 0) > 0;
  }

  async make(data: Sendable, options: RequestOptions = {}, headers?: MessageHeaders): Promise<Element> {
    const { dispatcher, settings } = this.#core;
    const timeout = parseOptions(positiveDuration, options.timeout ?? settings.requestTimeout, "timeout");
    const answer = deferred<Element>();
    const sendEnded = (error?: Error): void => error && pending.end(error);
    const sender = { awaited: false, durable: false, feeder: undefined, sendEnded };
    const { port, letter } = dispatcher.address(withId(data), { claw: options.claw, headers }, sender) as Addressed;

    const late = (): void =>
      pending.end(new TimeoutError(`no answer from ${letter.to ?? port.name} within ${timeout} ms`));
    const timer = setTimeout(late, timeout);
    const pending: Pending = {
      id: letter.id,
      to: normaliseJid(letter.to),
      port,
      end: (outcome) => {
        if (!this.#pending.delete(pending)) return;
        clearTimeout(timer);
        letter.withdrawn = true;
        port.outbox.withdrawApplication(letter);
        if (outcome instanceof Error) answer.reject(outcome);
        else answer.resolve(outcome);
        // The handler that waited runs first: its next request would undo a pause at once.
        setImmediate(() => this.#regulate());
        this.#count(port, -1);
      },
    };
    letter.isRequest = true;
    this.#pending.add(pending);
    this.#count(port, 1);
    port.outbox.apply(letter);
    this.#regulate();
    return answer.promise;
  }

  /** True if the result or error was awaited here. */
  settle(origin: Origin): boolean {
    const { packet, via } = origin;
    const pending = this.#pending.find(packet.head?.id ?? via.id, (candidate) => mayAnswer(origin, candidate));
    const stanza = pending && (packet.xml as Element);
    if (stanza) pending.end(stanza.attrs.type === "result" ? stanza : StanzaError.from(stanza));
    return pending !== undefined;
  }

  /** Rejects the requests that went through one claw, or all. */
  fail(error: Error, port?: Port): void {
    for (const pending of [...this.#pending]) if (!port || pending.port === port) pending.end(error);
  }

  #count(port: Port, change: number): void {
    this.#countByPort.set(port, (this.#countByPort.get(port) ?? 0) + change);
  }

  #regulate(): void {
    for (const port of this.#core.ports.values()) port.intake.regulate();
  }
}

function withId(data: Sendable): Sendable {
  const payload = composeSend(data, undefined, false);
  if (!isRequest(payload.head)) throw new PermanentError('a request must be an iq of type "get" or "set"');
  return payload.head.id === undefined ? withAttrs(payload.xml as Element, { id: randomUUID() }) : payload;
}

/**
 * Only the addressee may answer, since ids can be guessed. The peer itself answers with no `from`,
 * and a server answers for the account in several ways (RFC 6120 §10.3.3).
 */
function mayAnswer({ packet, via, port }: Origin, request: Pending): boolean {
  if (via.jid !== undefined && via.jid === request.to) return true;
  if (port !== request.port) return false;
  if (via.jid === undefined) return packet.head?.from === undefined || !port.link?.jid;
  const own = port.link?.jid;
  if (own === undefined) return request.to === undefined;
  const toAccount = request.to === undefined || request.to === bareOf(own);
  return toAccount && [own, bareOf(own), domainOf(own)].includes(via.jid);
}
