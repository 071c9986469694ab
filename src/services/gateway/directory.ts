import { type Jid, tryJid } from "../../stanza/jid.js";
import { StanzaError } from "../../stanza/stanza-error.js";
import type { Call } from "../handler.js";
import { userOf } from "../people.js";
import type { Contact, Conversation, GatewaySettings, Member } from "./options.js";
import { Records } from "./records.js";

/** The id under which the gateway's own address counts as a contact. */
export const SELF = "";

/** Says who may use a gateway, and which of its addresses exist. */
export class Directory {
  readonly settings: GatewaySettings;
  readonly records: Records;

  constructor(settings: GatewaySettings) {
    this.settings = settings;
    this.records = new Records(settings.store);
  }

  /** Returns the contact's id, or `undefined` for an address outside the gateway. */
  idOf(address: string | Jid | undefined): string | undefined {
    const jid = tryJid(address?.toString());
    return jid?.domain === this.settings.domain ? (jid.local ?? SELF) : undefined;
  }

  bareJidOf(contact: string): string {
    return contact === SELF ? this.settings.domain : `${contact}@${this.settings.domain}`;
  }

  /** A contact has a resource, since clients look up capabilities by full JID. */
  fullJidOf(contact: string): string {
    return contact === SELF ? this.settings.domain : `${this.bareJidOf(contact)}/gateway`;
  }

  /** Returns the id of the contact that a stanza is addressed to. */
  addresseeOf({ stanza }: Call): string {
    const { domain } = this.settings;
    const contact = this.idOf(stanza.attrs.to ?? domain);
    if (contact === undefined) throw new StanzaError("service-unavailable", { text: `This gateway serves ${domain}` });
    return contact;
  }

  checkAllowed(user: string): void {
    if (!this.settings.users(user)) throw new StanzaError("forbidden", { text: `${user} may not use this gateway` });
  }

  /** Throws a `StanzaError` for someone who may not use the gateway, or who has to register first. */
  async member(user: string): Promise<Member> {
    const { registration: required, domain } = this.settings;
    this.checkAllowed(user);
    const registration = required ? await this.records.registrationOf(user) : {};
    if (!registration)
      throw new StanzaError("registration-required", { text: `${user} has to register with ${domain}` });
    return { user, registration };
  }

  /** Returns `undefined` if there is no such contact. */
  async lookUp(conversation: Conversation): Promise<Contact | undefined> {
    return conversation.contact === SELF ? { name: this.settings.name } : this.settings.contact(conversation);
  }

  /** Throws a `StanzaError` unless the user is a member and the contact exists. */
  async open(user: string, contact: string): Promise<{ conversation: Conversation; details: Contact }> {
    const conversation = { ...(await this.member(user)), contact };
    const details = await this.lookUp(conversation);
    if (!details) throw new StanzaError("item-not-found", { text: "There is no such contact" });
    return { conversation, details };
  }

  /** Like `open`, for the sender and the addressee of a stanza. */
  openFor(call: Call): ReturnType<Directory["open"]> {
    return this.open(userOf(call), this.addresseeOf(call));
  }
}
