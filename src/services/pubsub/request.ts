import { bareOf, normaliseJid } from "../../stanza/jid.js";
import { StanzaError } from "../../stanza/stanza-error.js";
import type { Element } from "../../xml/element.js";
import type { Form } from "../forms/form.js";
import { findForm } from "../forms/parse.js";
import { parseResultSet, type ResultSet, wholeNumber } from "../result-set.js";
import {
  AFFILIATIONS,
  type Affiliation,
  NS_NODE_CONFIG,
  NS_ORDER_BY,
  NS_OWNER,
  NS_PUBLISH_OPTIONS,
  NS_SUBSCRIBE_OPTIONS,
  type PubsubItem,
  parseItem,
  pubsubError,
  SUBSCRIPTION_STATES,
  type SubscriptionState,
} from "./protocol.js";

/** By the iq's type, whether the namespace is the owner's, and the element. */
const VERBS = {
  "set publish": "publish",
  "set retract": "retract",
  "get items": "items",
  "set subscribe": "subscribe",
  "set unsubscribe": "unsubscribe",
  "get options": "getOptions",
  "set options": "setOptions",
  "get default": "defaultOptions",
  "get subscriptions": "ownSubscriptions",
  "get affiliations": "ownAffiliations",
  "set create": "create",
  "get owner default": "defaultConfiguration",
  "get owner configure": "getConfiguration",
  "set owner configure": "setConfiguration",
  "set owner purge": "purge",
  "set owner delete": "delete",
  "get owner affiliations": "getAffiliations",
  "set owner affiliations": "setAffiliations",
  "get owner subscriptions": "getSubscriptions",
  "set owner subscriptions": "setSubscriptions",
} as const;

export type Verb = (typeof VERBS)[keyof typeof VERBS];

/** Where a verb's form is, beside it or within it, and its `FORM_TYPE`. */
const FORMS: Partial<Record<Verb, readonly [holder: string, namespace: string]>> = {
  publish: ["publish-options", NS_PUBLISH_OPTIONS],
  subscribe: ["options", NS_SUBSCRIBE_OPTIONS],
  setOptions: ["options", NS_SUBSCRIBE_OPTIONS],
  create: ["configure", NS_NODE_CONFIG],
  setConfiguration: ["configure", NS_NODE_CONFIG],
  defaultConfiguration: ["default", NS_NODE_CONFIG],
};

export interface PubsubRequest {
  readonly verb: Verb;
  readonly node: string | undefined;
  /** Normalised; as written, if it is no JID. */
  readonly jid: string | undefined;
  readonly subid: string | undefined;
  readonly items: readonly PubsubItem[];
  readonly form: Form | undefined;
  readonly maxItems: number | undefined;
  readonly page: ResultSet | undefined;
  readonly byCreation: boolean;
  readonly notify: boolean;
  readonly redirect: string | undefined;
  readonly affiliations: ReadonlyMap<string, Affiliation>;
  readonly subscriptions: ReadonlyMap<string, SubscriptionState>;
}

const badRequest = (text: string): StanzaError => new StanzaError("bad-request", { text });

/** Reads the `<pubsub/>` of an iq `get` or `set`. Throws the `StanzaError` to answer with. */
export function parseRequest(type: string, pubsub: Element): PubsubRequest {
  const namespace = pubsub.getNS();
  const verbOf = (child: Element): Verb | undefined =>
    child.getNS() === namespace
      ? VERBS[`${type} ${namespace === NS_OWNER ? "owner " : ""}${child.getName()}` as keyof typeof VERBS]
      : undefined;
  const isAside = (child: Element): boolean => child.is("options") && pubsub.getChild("subscribe") !== undefined;
  const [element, second] = pubsub.getChildElements().filter((child) => verbOf(child) && !isAside(child));
  if (!element || second)
    throw new StanzaError("feature-not-implemented", { text: "Expected one request of XEP-0060" });

  const verb = verbOf(element) as Verb;
  const { node, jid, subid, notify, max_items: maxItems } = element.attrs;
  const items = element.getChildren("item");
  if (items.some((item) => item.getChildElements().length > 1)) throw pubsubError("bad-request", "invalid-payload");
  return {
    verb,
    node: node || undefined,
    jid: normaliseJid(jid) ?? jid,
    subid,
    items: items.map(parseItem),
    form: formOf(verb, pubsub),
    maxItems: wholeNumber("max_items", maxItems),
    page: parseResultSet(pubsub),
    byCreation: pubsub.getChild("order-by", NS_ORDER_BY)?.attrs.by === "creation",
    notify: notify === "1" || notify === "true",
    redirect: element.getChild("redirect")?.attrs.uri,
    affiliations: entriesOf(element, "affiliation", AFFILIATIONS, bareOf),
    subscriptions: entriesOf(element, "subscription", SUBSCRIPTION_STATES, String),
  };
}

function formOf(verb: Verb, pubsub: Element): Form | undefined {
  const [name, namespace] = FORMS[verb] ?? [];
  if (!name || !namespace) return undefined;
  const holder = pubsub.getChild(name);
  const form = findForm(holder, namespace);
  const required = verb === "setOptions" || verb === "setConfiguration";
  const fits = form?.type === "submit" || (required && form?.type === "cancel");
  if (!fits && (required || holder?.getChild("x")))
    throw badRequest(`Expected a submitted form of the type ${namespace}`);
  return form;
}

function entriesOf<Value extends string>(
  parent: Element,
  name: string,
  allowed: readonly Value[],
  keyOf: (jid: string) => string,
): Map<string, Value> {
  const entries = new Map<string, Value>();
  for (const { attrs } of parent.getChildren(name)) {
    const jid = normaliseJid(attrs.jid);
    const value = allowed.find((known) => known === attrs[name]);
    if (jid === undefined || value === undefined) throw badRequest(`Each entry needs a JID and a known ${name}`);
    if (entries.has(keyOf(jid))) throw badRequest("Two entries are for the same JID");
    entries.set(keyOf(jid), value);
  }
  return entries;
}
