import { Payload } from "../claw-kit/payload.js";
import type { ReceivedEvent } from "../contract/events.js";
import { typeOf } from "../stanza/head.js";
import { normaliseJid, tryJid } from "../stanza/jid.js";
import { StanzaError } from "../stanza/stanza-error.js";

type Field = (event: ReceivedEvent) => string | null | undefined;

const headOf = ({ packet }: ReceivedEvent): Payload["head"] => Payload.of(packet).head;

export const sender = ({ via }: ReceivedEvent): string | undefined => via.jid;
export const addressee = (event: ReceivedEvent): string | undefined => normaliseJid(headOf(event)?.to);
export const kind = (event: ReceivedEvent): string => headOf(event)?.kind ?? "none";

export function type(event: ReceivedEvent): string | undefined {
  const head = headOf(event);
  return head && typeOf(head);
}

export function namespaces({ packet }: ReceivedEvent): string[] {
  return packet.xml?.getChildElements().flatMap((child) => child.getNS() ?? []) ?? [];
}

function withParts(name: string, address: (event: ReceivedEvent) => string | undefined): [string, Field][] {
  const parts = (["local", "domain", "resource"] as const).map((part): [string, Field] => [
    `${name}.${part}`,
    (event) => tryJid(address(event))?.[part],
  ]);
  return [[name, address], [`${name}.bare`, (event) => address(event)?.replace(/\/.*/s, "")], ...parts];
}

const FIELDS = new Map<string, Field>([
  ...withParts("sender", sender),
  ...withParts("addressee", addressee),
  ["stanza", kind],
  ["type", type],
  ["id", ({ via }) => via.id],
  ["thread", ({ packet }) => packet.xml?.getChildText("thread")],
  ["namespace", (event) => namespaces(event)[0]],
]);

const PLACEHOLDER = /\{([^{}]*)\}/g;

export function problemWith(template: string): string | undefined {
  const unknown = [...template.matchAll(PLACEHOLDER)].find(([, name]) => !FIELDS.has(name as string));
  return unknown && `${unknown[0]} is no field; choose from ${[...FIELDS.keys()].join(", ")}`;
}

/** Throws a `StanzaError` if the stanza lacks a field. */
export function fill(template: string, event: ReceivedEvent, encode: (value: string) => string = String): string {
  return template.replace(PLACEHOLDER, (_, name: string) => {
    const value = FIELDS.get(name)?.(event);
    if (!value) throw new StanzaError("bad-request", { text: `The message has no ${name}` });
    return encode(value);
  });
}
