import type { Payload } from "../../claw-kit/payload.js";
import type { Sendable, SendOptions } from "../../contract/behaviour.js";
import { PermanentError, SetupError, TimeoutError } from "../../contract/errors.js";
import { isAnswer } from "../../stanza/head.js";
import { normaliseJid } from "../../stanza/jid.js";
import { merged } from "../../support/objects.js";
import { messageOf } from "../../support/thrown.js";
import { isElement } from "../../xml/element.js";
import type { ReturnPath } from "../inbound/origin.js";
import type { Cause, IqTraffic } from "../iq/iq-traffic.js";
import type { OpenIq } from "../iq/open-iq.js";
import { MOST_RELAYS, RELAY, type RelayedOptions, relayTo } from "../routing/relay.js";
import type { Routes } from "../routing/routes.js";
import { composeReply, composeSend } from "./compose.js";
import { Letter, type Sender } from "./letter.js";
import type { Outbox } from "./outbox.js";
import { asRefusal } from "./refusal.js";

export interface Addressed {
  readonly outbox: Outbox;
  readonly letter: Letter;
  /** The name of the claw that will send it, which may be in another process. */
  readonly claw: string;
  /** The open iq that it answers, which does not know of it yet. */
  readonly answers?: OpenIq | undefined;
}

/** Puts a letter in its outbox. */
export function post({ outbox, letter, answers }: Addressed): void {
  if (answers) letter.sender = answers.answer(letter.sender);
  outbox.add(letter);
}

/** Gives an iq its id, once its claw and addressee are known. */
type Stamp = (claw: string, to: string | undefined) => Payload;

export interface DispatcherParts {
  /** By the name of their claw. */
  readonly outboxes: ReadonlyMap<string, Outbox>;
  readonly routes: Routes;
  readonly iqs: Pick<IqTraffic, "ask" | "answer">;
}

/** Turns sends into letters, and finds each one's outbox. */
export class Dispatcher {
  readonly #parts: DispatcherParts;
  readonly #defaultOutbox: Outbox;

  constructor(parts: DispatcherParts, defaultOutbox: Outbox) {
    this.#parts = parts;
    this.#defaultOutbox = defaultOutbox;
  }

  /** A handler's send. It never throws: `sender` hears how it ends. */
  send(data: Sendable, options: SendOptions, sender: Sender, cause?: Cause, replyTo?: ReturnPath): void {
    let addressed: Addressed | undefined;
    try {
      addressed = this.address(data, options, sender, cause, replyTo);
    } catch (error) {
      sender.sendEnded(error as Error);
      return;
    }
    if (addressed) post(addressed);
    else sender.sendEnded();
  }

  /** A send from outside a handler. */
  sendAndWait(data: Sendable, options: SendOptions, timeout: number): Promise<void> {
    return new Promise((resolve, reject) => {
      let timer: NodeJS.Timeout | undefined;
      const sendEnded = (error?: Error): void => {
        clearTimeout(timer);
        if (error) reject(error);
        else resolve();
      };
      const addressed = this.address(data, options, { awaited: true, durable: false, feeder: undefined, sendEnded });
      if (!addressed) return resolve();
      const { outbox, letter } = addressed;
      timer = setTimeout(() => {
        const fate = outbox.cancelWaitForRoom(letter)
          ? "its outbox is full, and the message was not sent"
          : "the message stays in its outbox and may yet arrive";
        reject(new TimeoutError(`the claw "${outbox.claw.name}" confirmed nothing within ${timeout} ms; ${fate}`));
      }, timeout);
      if (addressed.answers) letter.sender = addressed.answers.answer(letter.sender);
      outbox.addWhenRoom(letter);
    });
  }

  /** Throws a `PermanentError` for what cannot be sent. Returns `undefined` for an answer that is dropped. */
  address(
    data: Sendable,
    options: SendOptions,
    sender: Sender,
    cause?: Cause,
    replyTo?: ReturnPath,
  ): Addressed | undefined {
    try {
      const name = replyTo?.claw.name ?? options.claw;
      const named = name === undefined ? undefined : this.#outboxNamed(name);
      const payload = replyTo ? composeReply(data, replyTo) : this.#compose(data, options.to?.toString(), named);
      const { head } = payload;
      if (head?.kind !== "iq") return this.#route(payload, options, sender, named, replyTo);

      const { iqs } = this.#parts;
      if (!isAnswer(head)) {
        const stamp: Stamp = (claw, to) => iqs.ask(payload, options.id, { claw, to }, cause);
        return this.#route(payload, options, sender, named, replyTo, stamp);
      }
      const answer = iqs.answer(payload, options.id, named?.claw, cause, replyTo);
      if (!answer) return undefined;
      const path = replyTo ?? answer.open?.path;
      const addressed = this.#route(
        answer.payload,
        options,
        sender,
        path ? this.#outboxNamed(path.claw.name) : named,
        path,
      );
      return merged(addressed, { answers: answer.open });
    } catch (cause) {
      const error = new PermanentError(`cannot send this: ${messageOf(cause)}`, { cause });
      throw cause instanceof SetupError ? error : asRefusal(error);
    }
  }

  #route(
    given: Payload,
    options: SendOptions,
    sender: Sender,
    chosen: Outbox | undefined,
    path: ReturnPath | undefined,
    stamp?: Stamp,
  ): Addressed {
    const inReplyTo = path && { id: path.id, returnAddress: path.returnAddress };
    let routed =
      path && given.head?.to === undefined && options.to === undefined ? merged(options, { to: path.jid }) : options;
    const addressee = routed.to?.toString() ?? given.head?.to;
    const far = this.#parts.routes.sharing && this.#elsewhere(addressee, chosen, options);
    const outbox = far ? this.#outboxNamed(RELAY) : (chosen ?? this.#outboxFor(addressee));
    const claw = far ? far.claw : outbox.claw.name;
    const payload = stamp ? stamp(claw, given.head?.to ?? addressee) : given;
    if (far) routed = relayTo(far.process, payload, { ...routed, to: addressee, claw, id: inReplyTo?.id ?? routed.id });
    const packet = payload.as(outbox.claw.format);
    if (packet !== sender.retains) packet.forgetViews();
    return { outbox, claw, letter: new Letter(packet, routed, sender, inReplyTo) };
  }

  /** Whether text has to be a stanza depends on the claw, and the claw may depend on the stanza's `to`. */
  #compose(data: Sendable, to: string | undefined, named: Outbox | undefined): Payload {
    if (isElement(data)) return composeSend(data, to, false);
    if (named || to !== undefined) return composeSend(data, to, (named ?? this.#outboxFor(to)).claw.format === "raw");
    try {
      return composeSend(data, to, false);
    } catch (error) {
      if (this.#defaultOutbox.claw.format !== "raw") throw error;
      return composeSend(data, to, true);
    }
  }

  #outboxFor(to: string | undefined): Outbox {
    const { outboxes, routes } = this.#parts;
    const jid = outboxes.size > 1 ? normaliseJid(to) : undefined;
    const name = jid && (routes.configuredFor(jid) ?? routes.learnedFor(jid)?.claw);
    return (name && outboxes.get(name)) || this.#defaultOutbox;
  }

  /** The other process that has to make this send: the JID waits there, or only that one has the claw. */
  #elsewhere(
    to: string | undefined,
    chosen: Outbox | undefined,
    { relays = 0 }: RelayedOptions,
  ): { process: string; claw: string } | undefined {
    const { outboxes, routes } = this.#parts;
    const jid = chosen && !chosen.claw.transport.holdsClients ? undefined : normaliseJid(to);
    if (jid === undefined || relays >= MOST_RELAYS) return undefined;
    const { process, claw = "", attached } = routes.learnedFor(jid) ?? {};
    if (process === undefined || claw !== (chosen?.claw.name ?? routes.configuredFor(jid) ?? claw)) return undefined;
    return (attached || !outboxes.has(claw)) && routes.sharing?.isRunning(process) ? { process, claw } : undefined;
  }

  #outboxNamed(name: string): Outbox {
    const { outboxes } = this.#parts;
    const outbox = outboxes.get(name);
    if (!outbox)
      throw new SetupError(`there is no claw named "${name}"; the claws are ${[...outboxes.keys()].join(", ")}`);
    return outbox;
  }
}
