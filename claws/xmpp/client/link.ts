import {
  bareOf,
  type ClawHost,
  deferred,
  domainOf,
  type Element,
  iq,
  isStanzaKind,
  NS_ROSTER,
  normaliseJid,
  type Outgoing,
  Payload,
  PermanentError,
  presence,
  StreamError,
  TimeoutError,
  type XmlError,
  xml,
} from "../../../src/claw-kit/index.js";
import { XmppLink } from "../stream/link.js";
import { outboundMarkup, stanzaHead } from "../stream/outbound.js";
import { RoundTrip } from "../stream/round-trip.js";
import type { XmppStream } from "../stream/stream.js";
import { Acknowledgements } from "./acknowledgements.js";
import type { Ledger } from "./ledger.js";
import type { Memory } from "./memory.js";
import type { Negotiated } from "./negotiation.js";
import type { ClientOptions } from "./options.js";
import type { Endpoint } from "./reach/endpoint.js";
import { redirectFrom } from "./reach/find.js";

export interface Established extends Negotiated {
  readonly stream: XmppStream;
  readonly endpoint: Endpoint;
  readonly early: readonly Element[];
}

/** A logged-in stream. With a ledger it is managed (XEP-0198); without, sends are confirmed by round trip. */
export class ClientLink extends XmppLink<ClientOptions> {
  readonly jid: string;
  readonly resumed: boolean;
  readonly #memory: Memory;
  readonly #ledger: Ledger | undefined;
  readonly #acknowledgements: Acknowledgements | undefined;
  readonly #endpoint: Endpoint;
  readonly #rosterRequest = iq({ type: "get" }, xml("query", { xmlns: NS_ROSTER }));
  readonly #rosterCame = deferred();
  #leaving = false;

  constructor(
    { stream, jid, resumed, ledger, endpoint }: Established,
    host: ClawHost,
    options: ClientOptions,
    memory: Memory,
  ) {
    const acknowledgements = ledger && new Acknowledgements(stream, ledger);
    super(stream, host, options, acknowledgements ?? new RoundTrip(stream, { to: domainOf(jid) }));
    this.jid = jid;
    this.resumed = resumed;
    this.#memory = memory;
    this.#ledger = ledger;
    this.#acknowledgements = acknowledgements;
    this.#endpoint = endpoint;
  }

  /** A fresh session fetches its roster, and only then shows itself (RFC 6121 §2.2). */
  async begin(early: readonly Element[]): Promise<this> {
    const { options } = this;
    for (const stanza of early) super.deliver(stanza, undefined);
    for (const markup of this.#ledger?.unsent.splice(0) ?? []) this.writeOwn(markup);
    this.start();
    if (this.resumed) {
      this.#checkResumption();
      return this;
    }

    this.#memory.ledger = undefined;
    if (options.roster) {
      this.sendOwn(this.#rosterRequest);
      await this.#rosterCame.promise;
    }
    const greetings = [...(options.presence ? [presence()] : []), ...this.#memory.rooms.joins()];
    for (const stanza of greetings) this.sendOwn(stanza);
    if (greetings.length > 0) await this.confirm();
    this.#memory.ledger = this.#ledger;
    return this;
  }

  override send(message: Outgoing): Promise<void> | undefined {
    if (this.#memory.delivered.delete(message)) return undefined;
    const packet = Payload.of(message.packet);
    this.stream.write(this.markupOf(message));
    this.#ledger?.wrote(message);
    if (packet.head?.kind === "presence")
      this.#memory.rooms.notice(packet.xml as Element, packet.head.to ?? message.to);
    return this.#ledger || message.awaited ? this.confirm() : undefined;
  }

  /** What comes from now on is left unacknowledged, so that the server stores it or tells its sender. */
  override async close(): Promise<void> {
    this.#memory.ledger = undefined;
    if (!this.#acknowledgements) return super.close();
    this.#leaving = true;
    this.#acknowledgements.tell();
    await this.stream.close();
  }

  override skipped(root: Element | undefined, reason: XmlError): void {
    const receipt = this.#ledger?.receive();
    if (this.#ledger && !receipt) return;
    super.skipped(root, reason);
    receipt?.ack();
  }

  override ended(reason: Error): void {
    const { condition, host: target } =
      reason instanceof StreamError ? reason : { condition: undefined, host: undefined };
    if (condition === "see-other-host" && target) this.#memory.redirect = redirectFrom(this.#endpoint, target);
    if (condition !== "conflict" || this.options.retryOnConflict) super.ended(reason);
    else {
      const cure = 'give each its own resource in "jid", or set retryOnConflict';
      this.host.lost(new PermanentError(`another client has logged in as ${this.jid}; ${cure}`, { cause: reason }));
    }
  }

  /** A client can send only as itself, and some servers end the stream over any other `from` (RFC 6120 §8.1.2.1). */
  protected markupOf({ packet, to, id }: Pick<Outgoing, "packet" | "to" | "id">): string | Buffer {
    const head = stanzaHead(Payload.of(packet));
    const from = head.from === undefined ? undefined : this.jid;
    return outboundMarkup(Payload.of(packet), { id: head.id ?? id, from, to: head.to ?? to }, this.options.maxSendSize);
  }

  protected override writeOwn(markup: string | Buffer): void {
    super.writeOwn(markup);
    this.#ledger?.wrote(markup);
  }

  protected override deliver(element: Element, source: Buffer | undefined): void {
    if (this.#leaving) return;
    const counted = this.#ledger !== undefined && isStanzaKind(element.getName());
    const receipt = counted ? this.#ledger?.receive() : undefined;
    if (counted && !receipt) return;
    if (this.options.roster && this.#takeRoster(element)) receipt?.ack();
    else super.deliver(element, source, receipt);
  }

  /** Prosody 0.12 resumes with its old parser, and hears nothing more if the cut left that within a stanza. */
  #checkResumption(): void {
    const giveUp = (): void => {
      this.#memory.ledger = undefined;
      this.stream.ended(new TimeoutError("the server acknowledges nothing in the resumed session"));
    };
    if (this.host.signal.aborted) return;
    const timer = setTimeout(giveUp, this.options.heartbeat.timeout);
    this.host.signal.addEventListener("abort", () => clearTimeout(timer));
    void this.confirm().then(() => clearTimeout(timer));
  }

  #takeRoster(stanza: Element): boolean {
    const { id, from } = stanza.attrs;
    if (
      id === this.#rosterRequest.attrs.id &&
      [undefined, bareOf(this.jid), this.jid, domainOf(this.jid)].includes(normaliseJid(from))
    ) {
      this.#memory.roster.replace(stanza);
      this.#rosterCame.resolve();
      return true;
    }
    if (!this.#memory.roster.takePush(stanza, this.jid)) return false;
    this.sendOwn(iq({ type: "result", id }));
    return true;
  }
}
