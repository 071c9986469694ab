import { randomUUID } from "node:crypto";
import { bareOf, normaliseJid } from "../../stanza/jid.js";
import { StanzaError } from "../../stanza/stanza-error.js";
import { clone, type Element } from "../../xml/element.js";
import type { Directory } from "./directory.js";
import { nickOf, type Presences } from "./presence.js";

const SHOWS = ["away", "chat", "dnd", "xa"];

const badRequest = (text: string): StanzaError => new StanzaError("bad-request", { text });

/** Takes a contact's message or presence from the other network, and returns the stanzas to send to users. */
export async function relayed(directory: Directory, presences: Presences, stanza: Element): Promise<Element[]> {
  const { domain } = directory.settings;
  const { from, to, type } = stanza.attrs;
  const contact = directory.idOf(from);
  if (contact === undefined) throw badRequest(`"from" must be a contact's address, such as name@${domain}`);
  const addressee = normaliseJid(to);
  if (to !== undefined && (addressee === undefined || directory.idOf(addressee) !== undefined))
    throw badRequest(`"to" must be a user's JID, outside ${domain}`);
  const member = addressee === undefined ? undefined : await directory.member(bareOf(addressee));

  if (stanza.is("presence") && (type === undefined || type === "unavailable"))
    return changePresence(directory, presences, stanza, contact, member?.user);
  if (!member) throw badRequest('"to" is missing; only a presence can go to every subscriber');
  const { user } = member;
  const nick = async (): Promise<Element | undefined> => nickOf(await directory.lookUp({ ...member, contact }));
  if (stanza.is("presence") && type === "subscribe") return [presences.notice(type, user, contact, await nick())];
  if (stanza.is("presence") && type === "unsubscribed") return presences.cancel(user, contact);
  if (!stanza.is("message"))
    throw badRequest(
      "A gateway relays messages, and presence that is available, unavailable, subscribe or unsubscribed",
    );

  const copy = clone(stanza);
  Object.assign(copy.attrs, { from: directory.fullJidOf(contact), id: stanza.attrs.id ?? randomUUID() });
  // XEP-0172 §4.2: someone who has not added the contact learns its name from the message.
  const introduces =
    stanza.getChild("body") && !stanza.getChild("nick") && !(await directory.records.isSubscribed(user, contact));
  const name = introduces && (await nick());
  if (name) copy.cnode(name);
  return [copy];
}

async function changePresence(
  { records }: Directory,
  presences: Presences,
  stanza: Element,
  contact: string,
  user: string | undefined,
): Promise<Element[]> {
  const [show, status] = ["show", "status"].map((name) => stanza.getChildText(name) || undefined);
  if (show !== undefined && !SHOWS.includes(show)) throw badRequest(`<show/> must be one of ${SHOWS.join(", ")}`);
  await records.setAvailability(contact, user, { online: stanza.attrs.type === undefined, show, status });
  const audience =
    user === undefined
      ? await records.subscribersOf(contact)
      : (await records.isSubscribed(user, contact))
        ? [user]
        : [];
  return (await Promise.all(audience.map((subscriber) => presences.allFor(subscriber, [contact])))).flat();
}
