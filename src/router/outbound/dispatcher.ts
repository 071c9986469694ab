import type { Payload } from "../../claw-kit/payload.js";
import type { Sendable, SendOptions } from "../../contract/behaviour.js";
import { PermanentError, TimeoutError } from "../../contract/errors.js";
import { isAnswer, isRequest } from "../../stanza/head.js";
import { normaliseJid } from "../../stanza/jid.js";
import { messageOf } from "../../support/thrown.js";
import { isElement } from "../../xml/element.js";
import type { Origin } from "../inbound/origin.js";
import type { OpenIq, OpenIqs } from "../iq/open-iqs.js";
import { MOST_RELAYS, RELAY, type RelayedOptions, relayTo } from "../routing/relay.js";
import type { Routes } from "../routing/routes.js";
import { composeReply, composeSend } from "./compose.js";
import { Letter, type Sender } from "./letter.js";
import type { Outbox } from "./outbox.js";

export interface Addressed {
  readonly outbox: Outbox;
  readonly letter: Letter;
}

export interface DispatcherParts {
  /** By the name of their claw. */
  readonly outboxes: ReadonlyMap<string, Outbox>;
  readonly routes: Routes;
  readonly openIqs: Pick<OpenIqs, "answeredBy">;
}

/** Turns sends into letters, and finds each one's outbox. */
export class Dispatcher {
  readonly #parts: DispatcherParts;
  readonly #defaultOutbox: Outbox;

  constructor(parts: DispatcherParts, defaultOutbox: Outbox) {
    this.#parts = parts;
    this.#defaultOutbox = defaultOutbox;
  }

  /** A handler's send. It never throws: `sender` hears how it ends. `owed` is the iq being handled, if any. */
  send(data: Sendable, options: SendOptions, sender: Sender, owed?: OpenIq, replyTo?: Origin): void {
    let addressed: Addressed | undefined;
    try {
      addressed = this.address(data, options, sender, owed, replyTo);
    } catch (error) {
      sender.sendEnded(error as Error);
      return;
    }
    if (addressed) addressed.outbox.add(addressed.letter);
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
      outbox.addWhenRoom(letter);
    });
  }

  /** Throws a `PermanentError` for what cannot be sent. Gives `undefined` for a second answer to an iq. */
  address(
    data: Sendable,
    options: SendOptions,
    sender: Sender,
    owed?: OpenIq,
    replyTo?: Origin,
  ): Addressed | undefined {
    try {
      const named =
        (replyTo && this.#outboxNamed(replyTo.claw.name)) ??
        (options.claw === undefined ? undefined : this.#outboxNamed(options.claw));
      const to = options.to?.toString();
      const payload = replyTo ? composeReply(data, replyTo) : this.#compose(data, to, named);
      const { head } = payload;
      const open = isAnswer(head) ? this.#parts.openIqs.answeredBy(head, named?.claw, owed) : undefined;
      if (open?.answered) {
        open.origin.claw.dropped("the iq has been answered already", { to: head?.to, id: head?.id });
        return undefined;
      }

      const origin = replyTo ?? open?.origin;
      const chosen = named ?? (origin && this.#outboxNamed(origin.claw.name));
      const inReplyTo = origin && { id: origin.via.id, returnAddress: origin.incoming.returnAddress };
      let routed = replyTo && head?.to === undefined ? { ...options, to: replyTo.via.jid } : options;
      const addressee = routed.to?.toString() ?? head?.to;
      let outbox = chosen ?? this.#outboxFor(addressee);
      const far = this.#parts.routes.sharing && this.#elsewhere(addressee, chosen, options);
      if (far) {
        outbox = this.#outboxNamed(RELAY);
        routed = relayTo(far.process, payload, {
          ...routed,
          to: addressee,
          claw: far.claw,
          id: inReplyTo?.id ?? routed.id,
        });
      }
      const packet = payload.as(outbox.claw.format);
      if (owed && isRequest(head) && head.id === owed.id) owed.passOn();
      return { outbox, letter: new Letter(packet, routed, open ? open.answer(sender) : sender, inReplyTo) };
    } catch (cause) {
      throw new PermanentError(`cannot send this: ${messageOf(cause)}`, { cause });
    }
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
    if (!outbox) throw new Error(`there is no claw named "${name}"; the claws are ${[...outboxes.keys()].join(", ")}`);
    return outbox;
  }
}
