import { randomUUID } from "node:crypto";
import type { Context } from "../../contract/behaviour.js";
import { message } from "../../stanza/builders.js";
import { bareOf } from "../../stanza/jid.js";
import { StanzaError } from "../../stanza/stanza-error.js";
import { type Element, xml } from "../../xml/element.js";
import type { FormValues } from "../forms/build.js";
import type { Call } from "../handler.js";
import { PubsubNode } from "./node.js";
import type { ServiceSettings } from "./options.js";
import { NS_EVENT, pubsubError } from "./protocol.js";
import type { PubsubStore, StoredNode } from "./store.js";

/** Someone else changed the node meanwhile. A verb saves before it does anything else, so it can be run again. */
export class Overtaken extends Error {}

/** One stanza's dealings with the service: who asks, and what the verbs have in common. */
export class Visit {
  readonly settings: ServiceSettings;
  readonly store: PubsubStore;
  readonly ctx: Context;
  /** The asker's bare JID. */
  readonly user: string;
  readonly #address: string | undefined;

  constructor(settings: ServiceSettings, { via, stanza }: Call, ctx: Context) {
    if (via.jid === undefined) throw new StanzaError("not-authorized", { text: "The request has no sender" });
    this.settings = settings;
    this.store = settings.store;
    this.ctx = ctx;
    this.user = bareOf(via.jid);
    this.#address = stanza.attrs.to;
  }

  async find(name: string | undefined): Promise<PubsubNode | undefined> {
    if (name === undefined) throw pubsubError("bad-request", "nodeid-required");
    return PubsubNode.read(name, this.settings);
  }

  async open(name: string | undefined): Promise<PubsubNode> {
    const node = await this.find(name);
    if (!node) throw new StanzaError("item-not-found");
    return node;
  }

  async openOwn(name: string | undefined): Promise<PubsubNode> {
    const node = await this.open(name);
    if (node.roleOf(this.user) !== "owner") throw new StanzaError("forbidden");
    return node;
  }

  get mayCreate(): boolean {
    return this.settings.creators(this.user) || this.settings.admins(this.user);
  }

  create(name: string, configuration: FormValues): Promise<PubsubNode> {
    return this.#save({
      name,
      revision: 1,
      creator: this.user,
      created: new Date().toISOString(),
      configuration: { ...this.settings.defaults, ...configuration },
      affiliations: [{ jid: this.user, affiliation: "owner" }],
      subscriptions: [],
    });
  }

  /** Subscriptions of those who lose their access end with it. */
  change({ stored }: PubsubNode, changes: Partial<StoredNode>): Promise<PubsubNode> {
    const next = new PubsubNode({ ...stored, ...changes, revision: stored.revision + 1 }, this.settings);
    const subscriptions = next.stored.subscriptions.filter(({ jid }) => !next.barFor(bareOf(jid)));
    return this.#save({ ...next.stored, subscriptions });
  }

  notify(node: PubsubNode, happening: Element, audience: readonly string[] = node.audience): void {
    const type = node.setting("notification_type") as "headline" | "normal";
    const event = xml("event", { xmlns: NS_EVENT }, happening);
    for (const to of audience) this.tell(to, event, type);
  }

  tell(to: string, payload: Element, type?: "headline" | "normal"): void {
    this.ctx.send(message({ from: this.#address, to, type, id: randomUUID() }, payload));
  }

  async #save(stored: StoredNode): Promise<PubsubNode> {
    if (!(await this.store.save(stored))) throw new Overtaken("the node keeps changing");
    return new PubsubNode(stored, this.settings);
  }
}
