// How a duplicate is recognised. Stores hold the keys that this file makes, so a key's form must not change.
import { crc32 } from "node:zlib";
import { MESSAGE_ID_HEADER } from "../../claw-kit/headers.js";
import type { Durable } from "../../contract/behaviour.js";
import type { ReceivedEvent } from "../../contract/events.js";
import { bareOf, normaliseJid } from "../../stanza/jid.js";
import { NS_MUC_USER, NS_STANZA_IDS } from "../../stanza/namespaces.js";
import { stanzaIdBy } from "../../stanza/stanza-id.js";
import { packetFrom } from "../../storage/formats.js";
import { isGeneratedId } from "../../storage/ids.js";
import { keyOf } from "../../support/strings.js";
import { messageOf } from "../../support/thrown.js";
import type { Element } from "../../xml/element.js";
import type { Delivery } from "../messages/delivery.js";
import { isStorable, type Origin } from "../messages/origin.js";

/** Two processes have the same entry only just after one of them was wrongly declared dead, so an hour is enough. */
export const ENTRIES_REMEMBERED_FOR = 3_600_000;

export interface Identity {
  /** The key under which the store remembers that the event was handled. */
  readonly key: string;
  /** The key that a store of format version 1 may have for the same message. That version did not scope keys by sender. */
  readonly oldKey?: string | undefined;
  /** True if any caller may have written `oldKey`. */
  readonly oldKeyIsUnscoped?: boolean;
}

/** An event with no identity is never a duplicate. */
export function identityOf(
  delivery: Delivery,
  storeIsShared: boolean,
  durable: Durable | undefined,
): Identity | undefined {
  const { origin, entry, forwarded, recordItem } = delivery;
  const isMessage = origin !== undefined && !recordItem && (!entry || forwarded !== undefined);
  const identity = isMessage ? messageIdentity(origin, delivery.event as ReceivedEvent, durable) : undefined;
  // Two processes can both have an entry, if one of them was wrongly declared dead and its entries were taken over.
  return identity ?? (entry && storeIsShared ? { key: entry.id } : undefined);
}

function messageIdentity(origin: Origin, event: ReceivedEvent, durable: Durable | undefined): Identity | undefined {
  const { claw, via, reported } = origin;
  const header = via.headers?.[MESSAGE_ID_HEADER];
  const messageId = typeof header === "string" ? header : undefined;
  const position = reported?.identity;
  const key =
    ownKey(origin, event, durable) ??
    messageIdKey(origin, messageId) ??
    stanzaKey(origin) ??
    transportKey(origin, position);
  if (key === undefined) return undefined;
  if (messageId !== undefined)
    return { key, oldKey: keyOf(claw.name, via.exchange, messageId), oldKeyIsUnscoped: true };
  return { key, oldKey: position === undefined ? undefined : keyOf(claw.name, position) };
}

/**
 * Reads the note under an unscoped key of version 1. If its reply is addressed to another sender, the message is new.
 * An authenticated caller gets the reply only if the reply is addressed to that caller.
 */
export function noteForSender(note: string | undefined, { jid, reported }: Origin): string | undefined {
  if (!note) return note;
  const to = normaliseJid(packetFrom(JSON.parse(note)).head?.to);
  if (to !== undefined) return to === jid || (jid === undefined && !reported?.caller) ? note : undefined;
  return reported?.caller ? "" : note;
}

/** An identity belongs to its sender, so nobody can suppress another's message or get another's stored reply. */
function scoped({ claw, reported }: Origin, sender: string | undefined, ...identity: (string | undefined)[]): string {
  return keyOf(claw.name, reported?.caller, sender, ...identity);
}

/** An id that a program generated identifies only the payload that it was generated for. Workers copy such ids. */
function checksumOf({ packet: { content, size } }: Origin): string {
  return `${size}:${crc32(content).toString(36)}`;
}

function ownKey(origin: Origin, event: ReceivedEvent, durable: Durable | undefined): string | undefined {
  try {
    const identity = durable?.identity?.(event) ?? undefined;
    return identity === undefined ? undefined : scoped(origin, personOf(origin), "own", String(identity));
  } catch (error) {
    origin.claw.troubleLog.report(
      "error",
      "durable.identity has failed, so the transport's identity is used",
      messageOf(error),
    );
    return undefined;
  }
}

/** A person's devices count as one sender. In a room, each occupant is a sender. */
function personOf({ jid, head, packet }: Origin): string | undefined {
  const inRoom = head?.type === "groupchat" || packet.xml?.getChild("x", NS_MUC_USER) !== undefined;
  return jid === undefined || inRoom ? jid : bareOf(jid);
}

function messageIdKey(origin: Origin, id: string | undefined): string | undefined {
  if (id === undefined) return undefined;
  return scoped(origin, origin.jid, "id", origin.via.exchange, id, isGeneratedId(id) ? checksumOf(origin) : undefined);
}

function transportKey(origin: Origin, identity: string | undefined): string | undefined {
  if (identity === undefined) return undefined;
  return scoped(
    origin,
    origin.jid,
    "at",
    identity,
    origin.reported?.identityIsGenerated ? checksumOf(origin) : undefined,
  );
}

/**
 * XEP-0359: the `stanza-id` of the room for a room's message, and of our own account for any other. Failing that, the
 * sender's `origin-id`. A server without that XEP lets a forged `stanza-id` through. The key includes the sender, so
 * a forger can only suppress their own messages.
 */
function stanzaKey(origin: Origin): string | undefined {
  const { head, jid, claw, packet } = origin;
  // An error may quote the ids of the message that it is about.
  if (head?.kind !== "message" || head.type === "error" || jid === undefined || !isStorable(origin)) return undefined;
  if (!packet.markup?.includes(NS_STANZA_IDS)) return undefined;
  const stanza = packet.xml as Element;
  const account = bareOf(normaliseJid(head.to ?? claw.jid) ?? "");
  const trusted = head.type === "groupchat" ? bareOf(jid) : account;
  const given = stanzaIdBy(stanza, trusted);
  if (given) return scoped(origin, jid, "stanza-id", account, given);
  const originId = stanza.getChild("origin-id", NS_STANZA_IDS)?.attrs.id;
  return originId ? scoped(origin, jid, "origin-id", account, originId) : undefined;
}
