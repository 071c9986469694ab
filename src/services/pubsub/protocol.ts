import { type StanzaCondition, StanzaError } from "../../stanza/stanza-error.js";
import { type Attributes, detached, type Element, xml } from "../../xml/element.js";

export const NS_PUBSUB = "http://jabber.org/protocol/pubsub";
export const NS_OWNER = `${NS_PUBSUB}#owner`;
export const NS_EVENT = `${NS_PUBSUB}#event`;
export const NS_NODE_CONFIG = `${NS_PUBSUB}#node_config`;
export const NS_PUBLISH_OPTIONS = `${NS_PUBSUB}#publish-options`;
export const NS_SUBSCRIBE_OPTIONS = `${NS_PUBSUB}#subscribe_options`;
/** XEP-0413. */
export const NS_ORDER_BY = "urn:xmpp:order-by:1";

export const AFFILIATIONS = ["owner", "publisher", "publish-only", "member", "none", "outcast"] as const;
export type Affiliation = (typeof AFFILIATIONS)[number];

export const SUBSCRIPTION_STATES = ["subscribed", "pending", "unconfigured", "none"] as const;
export type SubscriptionState = (typeof SUBSCRIPTION_STATES)[number];

export interface PubsubItem {
  readonly id: string;
  readonly payload: Element | undefined;
  readonly publisher?: string;
}

export interface Subscription {
  readonly node?: string;
  readonly jid: string;
  readonly state: SubscriptionState;
  readonly subid?: string;
  /** When it ends: a date, or `presence`. */
  readonly expiry?: string;
}

/** A user's list names the nodes, and an owner's the JIDs. */
export interface AffiliationEntry {
  readonly node?: string;
  readonly jid?: string;
  readonly affiliation: Affiliation;
}

/** `id` is empty where the item has none. */
export function parseItem(item: Element): PubsubItem {
  const [payload] = item.getChildElements();
  return { id: item.attrs.id ?? "", payload: payload && detached(payload), publisher: item.attrs.publisher };
}

export function buildItem({ id, payload, publisher }: Partial<PubsubItem>): Element {
  return xml("item", { id: id || undefined, publisher }, payload && detached(payload));
}

export function parseSubscription({ attrs, parent }: Element): Subscription {
  return {
    node: attrs.node ?? parent?.attrs.node,
    jid: attrs.jid,
    state: attrs.subscription ?? "subscribed",
    subid: attrs.subid,
    expiry: attrs.expiry,
  };
}

export function buildSubscription({ node, jid, state, subid }: Subscription): Element {
  return xml("subscription", { node, jid, subscription: state, subid });
}

export function parseAffiliation({ attrs, parent }: Element): AffiliationEntry {
  return { node: attrs.node ?? parent?.attrs.node, jid: attrs.jid, affiliation: attrs.affiliation };
}

export function buildAffiliation({ node, jid, affiliation }: AffiliationEntry): Element {
  return xml("affiliation", { node, jid, affiliation });
}

/** An error with one of XEP-0060's own conditions in it. */
export function pubsubError(condition: StanzaCondition, detail: string, attrs?: Attributes): StanzaError {
  return new StanzaError(condition, { detail: xml(detail, { xmlns: `${NS_PUBSUB}#errors`, ...attrs }) });
}
