import { Payload } from "../../claw-kit/payload.js";
import type { ClawHost, Incoming } from "../../contract/claw.js";
import type { Via } from "../../contract/events.js";
import { isAnswer } from "../../stanza/head.js";
import { normaliseJid } from "../../stanza/jid.js";
import { StanzaError } from "../../stanza/stanza-error.js";
import { messageOf } from "../../support/thrown.js";
import { charsetOf } from "../../xml/encoding.js";
import { XmlError } from "../../xml/error.js";
import type { NamedClaw } from "../links/named-claw.js";
import type { Origin } from "./origin.js";

/** Where an arriving message can go. */
export interface Reception {
  learnRoute(jid: string | undefined): void;
  /** Returns true if the message answers a request of this router's, which has then taken it. */
  settleRequest(origin: Origin): boolean;
  /** Passes the message to the claw's intake or, with an error, fails it. */
  deliver(origin: Origin, undecodable: StanzaError | undefined): void;
}

/** Decodes what a claw reports, and hands it to a waiting request or to the intake. */
export function arrive(claw: NamedClaw, host: ClawHost, incoming: Incoming, reception: Reception): void {
  claw.counters.received++;

  let packet: Payload;
  let undecodable: StanzaError | undefined;
  try {
    packet = decode(claw, incoming);
  } catch (error) {
    packet = Payload.raw(incoming.payload as string | Uint8Array);
    undecodable = refusalOf(error);
  }

  const { head } = packet;
  const via: { -readonly [Key in keyof Via]: Via[Key] } = { claw: claw.name };
  const sender = incoming.jid === null ? undefined : (incoming.jid ?? head?.from);
  const jid = normaliseJid(sender);
  const exchange = incoming.exchange ?? head?.to;
  const id = incoming.id ?? head?.id;
  if (jid !== undefined) via.jid = jid;
  if (exchange !== undefined) via.exchange = exchange;
  if (id !== undefined) via.id = id;
  if (incoming.headers) via.headers = incoming.headers;
  if (incoming.own) via.own = true;

  const origin: Origin = { claw, host, packet, via, incoming };
  reception.learnRoute(jid);
  claw.monitor.tap?.("in", claw.name, packet, jid);
  if (isAnswer(head) && reception.settleRequest(origin)) incoming.receipt?.ack();
  else reception.deliver(origin, undecodable);
}

function decode(claw: NamedClaw, { payload, format, contentType }: Incoming): Payload {
  if (payload instanceof Payload) return payload;
  const data = typeof payload === "string" || payload instanceof Uint8Array ? payload : payload.bytes;
  return Payload.decode(data, format ?? claw.format, claw.limits, charsetOf(contentType));
}

/** The answer to a payload that cannot be decoded. */
function refusalOf(error: unknown): StanzaError {
  const pastLimit = error instanceof XmlError && error.condition === "policy-violation";
  return new StanzaError(pastLimit ? "policy-violation" : "bad-request", { text: messageOf(error) });
}
