import { isAnswer } from "../stanza/head.js";
import { normaliseJid } from "../stanza/jid.js";
import { StanzaError } from "../stanza/stanza-error.js";
import { charsetOf } from "../xml/encoding.js";
import { XmlError } from "../xml/error.js";
import type { ClawHost, Incoming } from "./claw.js";
import { Delivery } from "./delivery.js";
import { messageOf } from "./errors.js";
import type { Via } from "./events.js";
import { Payload } from "./packet.js";
import type { Port } from "./port.js";

/** Where an event came from: all that is needed to answer and settle it. */
export interface Origin {
  readonly port: Port;
  readonly host: ClawHost;
  readonly packet: Payload;
  readonly via: Via;
  readonly incoming: Incoming;
}

/** Decodes what a claw reports, learns its route, and hands it to a waiting request or to the intake. */
export function arrive(port: Port, host: ClawHost, incoming: Incoming): void {
  const { core, name: claw } = port;
  port.counters.received++;

  let packet: Payload;
  let undecodable: StanzaError | undefined;
  try {
    packet = decode(port, incoming);
  } catch (error) {
    packet = Payload.raw(incoming.payload as string | Uint8Array);
    undecodable = refusalOf(error);
  }

  const { head } = packet;
  const via: { -readonly [Key in keyof Via]: Via[Key] } = { claw };
  const sender = incoming.jid === null ? undefined : (incoming.jid ?? head?.from);
  const jid = normaliseJid(sender);
  const exchange = incoming.exchange ?? head?.to;
  const id = incoming.id ?? head?.id;
  if (jid !== undefined) via.jid = jid;
  if (exchange !== undefined) via.exchange = exchange;
  if (id !== undefined) via.id = id;
  if (incoming.headers) via.headers = incoming.headers;

  const origin: Origin = { port, host, packet, via, incoming };
  // With one claw there is no route to choose, though a console still shows them.
  if (core.ports.size > 1 || core.monitor.tap) void port.learn(jid);
  core.monitor.tap?.("in", claw, packet, jid);
  if (isAnswer(head) && core.requests.settle(origin)) {
    incoming.receipt?.ack();
    return;
  }
  const delivery = new Delivery(core, { type: "received", packet, via }, origin);
  if (undecodable) delivery.fail(undecodable);
  else port.intake.offer(delivery);
}

function decode(port: Port, { payload, format, contentType }: Incoming): Payload {
  if (payload instanceof Payload) return payload;
  const data = typeof payload === "string" || payload instanceof Uint8Array ? payload : payload.bytes;
  return Payload.decode(data, format ?? port.format, port.limits, charsetOf(contentType));
}

/** The answer to a payload that cannot be decoded. */
export function refusalOf(error: unknown): StanzaError {
  const pastLimit = error instanceof XmlError && error.condition === "policy-violation";
  return new StanzaError(pastLimit ? "policy-violation" : "bad-request", { text: messageOf(error) });
}
