import { isAnswer, isRequest } from "../stanza/head.js";
import { normaliseJid } from "../stanza/jid.js";
import { isElement } from "../xml/element.js";
import type { Origin } from "./arrival.js";
import type { Sendable, SendOptions } from "./behaviour.js";
import { composeReply, composeSend } from "./compose.js";
import type { Core } from "./core.js";
import { messageOf, PermanentError, TimeoutError } from "./errors.js";
import { Letter, type Sender } from "./letter.js";
import type { OpenIq } from "./open-iqs.js";
import type { Payload } from "./packet.js";
import type { Port } from "./port.js";
import { MOST_RELAYS, RELAY, type RelayedOptions, relayTo } from "./relay.js";

export interface Addressed {
  readonly port: Port;
  readonly letter: Letter;
}

/** Turns sends into letters, and finds each one's outbox. */
export class Dispatcher {
  readonly #core: Core;
  readonly #defaultPort: Port;

  constructor(core: Core, defaultPort: Port) {
    this.#core = core;
    this.#defaultPort = defaultPort;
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
    if (addressed) addressed.port.outbox.add(addressed.letter);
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
      const { port, letter } = addressed;
      timer = setTimeout(() => {
        const fate = port.outbox.withdrawApplication(letter)
          ? "its outbox is full, and the message was not sent"
          : "the message stays in its outbox and may yet arrive";
        reject(new TimeoutError(`the claw "${port.name}" confirmed nothing within ${timeout} ms; ${fate}`));
      }, timeout);
      port.outbox.apply(letter);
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
      const named = replyTo?.port ?? (options.claw === undefined ? undefined : this.#portNamed(options.claw));
      const to = options.to?.toString();
      const payload = replyTo ? composeReply(data, replyTo) : this.#compose(data, to, named);
      const { head } = payload;
      const open = isAnswer(head) ? this.#core.openIqs.answeredBy(head, named, owed) : undefined;
      if (open?.answered) {
        open.origin.port.dropped("the iq has been answered already", { to: head?.to, id: head?.id });
        return undefined;
      }

      const origin = replyTo ?? open?.origin;
      const chosen = named ?? origin?.port;
      const inReplyTo = origin && { id: origin.via.id, returnAddress: origin.incoming.returnAddress };
      let routed = replyTo && head?.to === undefined ? { ...options, to: replyTo.via.jid } : options;
      const addressee = routed.to?.toString() ?? head?.to;
      let port = chosen ?? this.#portFor(addressee);
      const far = this.#core.routes.sharing && this.#elsewhere(addressee, chosen, options);
      if (far) {
        port = this.#portNamed(RELAY);
        routed = relayTo(far.process, payload, {
          ...routed,
          to: addressee,
          claw: far.claw,
          id: inReplyTo?.id ?? routed.id,
        });
      }
      const packet = payload.as(port.format);
      if (owed && isRequest(head) && head.id === owed.id) owed.passOn();
      return { port, letter: new Letter(packet, routed, open ? open.answer(sender) : sender, inReplyTo) };
    } catch (cause) {
      throw new PermanentError(`cannot send this: ${messageOf(cause)}`, { cause });
    }
  }

  /** Whether text has to be a stanza depends on the claw, and the claw may depend on the stanza's `to`. */
  #compose(data: Sendable, to: string | undefined, named: Port | undefined): Payload {
    if (isElement(data)) return composeSend(data, to, false);
    if (named || to !== undefined) return composeSend(data, to, (named ?? this.#portFor(to)).format === "raw");
    try {
      return composeSend(data, to, false);
    } catch (error) {
      if (this.#defaultPort.format !== "raw") throw error;
      return composeSend(data, to, true);
    }
  }

  #portFor(to: string | undefined): Port {
    const { ports, routes } = this.#core;
    const jid = ports.size > 1 ? normaliseJid(to) : undefined;
    const name = jid && (routes.configuredFor(jid) ?? routes.learnedFor(jid)?.claw);
    return (name && ports.get(name)) || this.#defaultPort;
  }

  /** The other process that has to make this send: the JID waits there, or only that one has the claw. */
  #elsewhere(
    to: string | undefined,
    chosen: Port | undefined,
    { relays = 0 }: RelayedOptions,
  ): { process: string; claw: string } | undefined {
    const { ports, routes } = this.#core;
    const jid = chosen && !chosen.claw.holdsClients ? undefined : normaliseJid(to);
    if (jid === undefined || relays >= MOST_RELAYS) return undefined;
    const { process, claw = "", attached } = routes.learnedFor(jid) ?? {};
    if (process === undefined || claw !== (chosen?.name ?? routes.configuredFor(jid) ?? claw)) return undefined;
    return (attached || !ports.has(claw)) && routes.sharing?.isRunning(process) ? { process, claw } : undefined;
  }

  #portNamed(name: string): Port {
    const { ports } = this.#core;
    const port = ports.get(name);
    if (!port) throw new Error(`there is no claw named "${name}"; the claws are ${[...ports.keys()].join(", ")}`);
    return port;
  }
}
