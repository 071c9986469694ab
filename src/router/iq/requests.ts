import { randomUUID } from "node:crypto";
import type { RequestOptions, Sendable } from "../../contract/behaviour.js";
import { PermanentError, TimeoutError } from "../../contract/errors.js";
import type { MessageHeaders } from "../../contract/events.js";
import { isRequest } from "../../stanza/head.js";
import { bareOf, domainOf, normaliseJid } from "../../stanza/jid.js";
import { StanzaError } from "../../stanza/stanza-error.js";
import { ById } from "../../support/by-id.js";
import { parseOptions } from "../../support/parse-options.js";
import { deferred } from "../../support/timing.js";
import { positiveDuration } from "../../support/units.js";
import type { Element } from "../../xml/element.js";
import { withAttrs } from "../../xml/element.js";
import type { Origin } from "../inbound/origin.js";
import type { NamedClaw } from "../links/named-claw.js";
import { composeSend } from "../outbound/compose.js";
import type { Addressed, Dispatcher } from "../outbound/dispatcher.js";

interface Pending {
  readonly id: string | undefined;
  readonly to: string | undefined;
  readonly claw: NamedClaw;
  end(outcome: Element | Error): void;
}

export interface RequestParts {
  readonly dispatcher: Pick<Dispatcher, "address">;
  readonly requestTimeout: number;
  /** Has each intake check whether its link must be read. */
  regulate(): void;
}

/** The iqs that this router has sent and whose answers it awaits. */
export class Requests {
  readonly #parts: RequestParts;
  readonly #pending = new ById<Pending>();
  readonly #countByClaw = new Map<NamedClaw, number>();

  constructor(parts: RequestParts) {
    this.#parts = parts;
  }

  get size(): number {
    return this.#pending.size;
  }

  awaitsOn(claw: NamedClaw): boolean {
    return (this.#countByClaw.get(claw) ?? 0) > 0;
  }

  async make(data: Sendable, options: RequestOptions = {}, headers?: MessageHeaders): Promise<Element> {
    const { dispatcher, requestTimeout } = this.#parts;
    const timeout = parseOptions(positiveDuration, options.timeout ?? requestTimeout, "timeout");
    const answer = deferred<Element>();
    const sendEnded = (error?: Error): void => error && pending.end(error);
    const sender = { awaited: false, durable: false, feeder: undefined, sendEnded };
    const { outbox, letter } = dispatcher.address(withId(data), { claw: options.claw, headers }, sender) as Addressed;
    const { claw } = outbox;

    const late = (): void =>
      pending.end(new TimeoutError(`no answer from ${letter.to ?? claw.name} within ${timeout} ms`));
    const timer = setTimeout(late, timeout);
    const pending: Pending = {
      id: letter.id,
      to: normaliseJid(letter.to),
      claw,
      end: (outcome) => {
        if (!this.#pending.delete(pending)) return;
        clearTimeout(timer);
        letter.withdrawn = true;
        outbox.cancelWaitForRoom(letter);
        if (outcome instanceof Error) answer.reject(outcome);
        else answer.resolve(outcome);
        // The handler that waited runs first: its next request would undo a pause at once.
        setImmediate(() => this.#regulate());
        this.#count(claw, -1);
      },
    };
    letter.isRequest = true;
    this.#pending.add(pending);
    this.#count(claw, 1);
    outbox.addWhenRoom(letter);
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
  fail(error: Error, claw?: NamedClaw): void {
    for (const pending of [...this.#pending]) if (!claw || pending.claw === claw) pending.end(error);
  }

  #count(claw: NamedClaw, change: number): void {
    this.#countByClaw.set(claw, (this.#countByClaw.get(claw) ?? 0) + change);
  }

  #regulate(): void {
    this.#parts.regulate();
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
function mayAnswer({ packet, via, claw }: Origin, request: Pending): boolean {
  if (via.jid !== undefined && via.jid === request.to) return true;
  if (claw !== request.claw) return false;
  if (via.jid === undefined) return packet.head?.from === undefined || !claw.jid;
  const own = claw.jid;
  if (own === undefined) return request.to === undefined;
  const toAccount = request.to === undefined || request.to === bareOf(own);
  return toAccount && [own, bareOf(own), domainOf(own)].includes(via.jid);
}
