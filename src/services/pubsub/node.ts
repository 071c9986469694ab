import { bareOf } from "../../stanza/jid.js";
import { StanzaError } from "../../stanza/stanza-error.js";
import type { FieldValue } from "../forms/form.js";
import { DEFAULT_CONFIGURATION } from "./configuration.js";
import type { ServiceSettings } from "./options.js";
import { type Affiliation, pubsubError } from "./protocol.js";
import type { StoredNode, StoredSubscription } from "./store.js";

const READERS: readonly Affiliation[] = ["owner", "publisher", "member"];
const WRITERS: readonly Affiliation[] = ["owner", "publisher", "publish-only"];

/** A node as it was read, and who may do what with it (XEP-0060 §4.1, §4.5). `user` is a bare JID. */
export class PubsubNode {
  readonly name: string;
  readonly stored: StoredNode;
  readonly #settings: ServiceSettings;

  constructor(stored: StoredNode, settings: ServiceSettings) {
    this.name = stored.name;
    this.stored = stored;
    this.#settings = settings;
  }

  static async read(name: string, settings: ServiceSettings): Promise<PubsubNode | undefined> {
    const stored = await settings.store.node(name);
    return stored && new PubsubNode(stored, settings);
  }

  /** By its name without `pubsub#`. */
  setting(name: string): FieldValue | undefined {
    return this.stored.configuration[`pubsub#${name}`] ?? DEFAULT_CONFIGURATION[`pubsub#${name}`];
  }

  /** How many items it keeps. */
  get capacity(): number {
    if (!this.setting("persist_items")) return 0;
    const max = this.setting("max_items");
    return max === "max" ? this.#settings.maxItems : Number(max);
  }

  get audience(): string[] {
    return this.stored.subscriptions
      .filter(({ state, deliver }) => state === "subscribed" && deliver)
      .map(({ jid }) => jid);
  }

  get owners(): string[] {
    return this.stored.affiliations.filter(({ affiliation }) => affiliation === "owner").map(({ jid }) => jid);
  }

  subscriptionOf(jid: string): StoredSubscription | undefined {
    return this.stored.subscriptions.find((subscription) => subscription.jid === jid);
  }

  roleOf(user: string): Affiliation {
    if (this.#settings.admins(user)) return "owner";
    return this.stored.affiliations.find(({ jid }) => jid === user)?.affiliation ?? "none";
  }

  /** Why the user can have no subscription at all, if that is so. */
  barFor(user: string): StanzaError | undefined {
    const role = this.roleOf(user);
    if (role === "outcast" || role === "publish-only") return new StanzaError("forbidden");
    const closed = this.setting("access_model") === "whitelist" && !READERS.includes(role);
    return closed ? pubsubError("not-allowed", "closed-node") : undefined;
  }

  needsApproval(user: string): boolean {
    return this.setting("access_model") === "authorize" && !READERS.includes(this.roleOf(user));
  }

  /** Why the user may not read items, if that is so. */
  readingBarFor(user: string): StanzaError | undefined {
    const unapproved = this.needsApproval(user) && !this.#isSubscribed(user);
    return this.barFor(user) ?? (unapproved ? pubsubError("not-authorized", "not-subscribed") : undefined);
  }

  mayPublish(user: string): boolean {
    const role = this.roleOf(user);
    const model = this.setting("publish_model");
    if (WRITERS.includes(role) || role === "outcast") return role !== "outcast";
    return model === "open" || (model === "subscribers" && this.#isSubscribed(user));
  }

  /** Whether the user may replace or retract an item of that publisher's. */
  mayRemove(user: string, publisher: string): boolean {
    const role = this.roleOf(user);
    return role === "owner" || role === "publisher" || (publisher === user && role !== "outcast");
  }

  #isSubscribed(user: string): boolean {
    return this.stored.subscriptions.some(({ jid, state }) => state === "subscribed" && bareOf(jid) === user);
  }
}
