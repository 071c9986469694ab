import { randomUUID } from "node:crypto";
import { bareOf, normaliseJid } from "../../stanza/jid.js";
import { StanzaError } from "../../stanza/stanza-error.js";
import { type Element, xml } from "../../xml/element.js";
import { buildForm, fillFields } from "../forms/build.js";
import { checkForm } from "../forms/check.js";
import type { Form } from "../forms/form.js";
import { askOwners } from "./approval.js";
import { OPTION_FIELDS } from "./configuration.js";
import { itemsEvent, revive } from "./item-verbs.js";
import type { PubsubNode } from "./node.js";
import { buildAffiliation, buildSubscription, NS_SUBSCRIBE_OPTIONS, pubsubError } from "./protocol.js";
import type { PubsubRequest } from "./request.js";
import type { StoredNode, StoredSubscription } from "./store.js";
import type { Visit } from "./visit.js";

/** §6.1. A JID has one subscription to a node, and asking again gives the same. */
export async function subscribe({ node: name, jid, form }: PubsubRequest, visit: Visit): Promise<Element> {
  if (jid === undefined) throw pubsubError("bad-request", "jid-required");
  if (bareOf(normaliseJid(jid) ?? "") !== visit.user) throw pubsubError("bad-request", "invalid-jid");
  const node = await visit.open(name);
  const bar = node.barFor(visit.user);
  if (bar) throw bar;
  const existing = node.subscriptionOf(jid);
  if (existing?.state === "pending") throw pubsubError("not-authorized", "pending-subscription");
  if (existing) return buildSubscription({ ...existing, node: name });

  const state = node.needsApproval(visit.user) ? "pending" : "subscribed";
  const subscription: StoredSubscription = { jid, state, subid: randomUUID(), deliver: deliverIn(form) ?? true };
  await visit.change(node, { subscriptions: [...node.stored.subscriptions, subscription] });
  if (state === "pending") askOwners(visit, node, subscription);
  else if (node.setting("send_last_published_item") === "on_sub") {
    const last = await visit.store.items(node.name, (await visit.store.itemIds(node.name)).slice(-1));
    if (last.length > 0) visit.notify(node, itemsEvent(node, last.map(revive)), [jid]);
  }
  return buildSubscription({ ...subscription, node: name });
}

/** §6.2. */
export async function unsubscribe(request: PubsubRequest, visit: Visit): Promise<undefined> {
  const { node, subscription } = await subscriptionIn(request, visit);
  await visit.change(node, { subscriptions: node.stored.subscriptions.filter((other) => other !== subscription) });
}

/** §6.3. */
export async function getOptions(request: PubsubRequest, visit: Visit): Promise<Element> {
  const { node, subscription } = await subscriptionIn(request, visit);
  return xml("options", { node: node.name, jid: subscription.jid }, optionsForm(subscription.deliver));
}

export async function setOptions(request: PubsubRequest, visit: Visit): Promise<undefined> {
  const { node, subscription } = await subscriptionIn(request, visit);
  const deliver = deliverIn(request.form) ?? subscription.deliver;
  const subscriptions = node.stored.subscriptions.map((other) =>
    other === subscription ? { ...other, deliver } : other,
  );
  await visit.change(node, { subscriptions });
}

/** §6.4. */
export async function defaultOptions({ node }: PubsubRequest): Promise<Element> {
  return xml("default", { node }, optionsForm(true));
}

/** §5.6. */
export async function ownSubscriptions(request: PubsubRequest, visit: Visit): Promise<Element> {
  const own = (await nodesIn(request, visit)).flatMap(({ name: node, subscriptions }) =>
    subscriptions.filter(({ jid }) => bareOf(jid) === visit.user).map((entry) => buildSubscription({ ...entry, node })),
  );
  return xml("subscriptions", { node: request.node }, own);
}

/** §5.7. */
export async function ownAffiliations(request: PubsubRequest, visit: Visit): Promise<Element> {
  const own = (await nodesIn(request, visit)).flatMap(({ name: node, affiliations }) =>
    affiliations
      .filter(({ jid }) => jid === visit.user)
      .map(({ affiliation }) => buildAffiliation({ node, affiliation })),
  );
  return xml("affiliations", { node: request.node }, own);
}

async function nodesIn({ node }: PubsubRequest, visit: Visit): Promise<StoredNode[]> {
  return node === undefined ? visit.store.nodes() : [(await visit.open(node)).stored];
}

async function subscriptionIn(
  { node: name, jid, subid }: PubsubRequest,
  visit: Visit,
): Promise<{ node: PubsubNode; subscription: StoredSubscription }> {
  if (jid === undefined) throw pubsubError("bad-request", "jid-required");
  if (bareOf(jid) !== visit.user) throw new StanzaError("forbidden");
  const node = await visit.open(name);
  const subscription = node.subscriptionOf(jid);
  if (!subscription) throw pubsubError("unexpected-request", "not-subscribed");
  if (subid && subid !== subscription.subid) throw pubsubError("not-acceptable", "invalid-subid");
  return { node, subscription };
}

function deliverIn(form: Form | undefined): boolean | undefined {
  try {
    return form?.type === "submit" ? checkForm(form, OPTION_FIELDS)["pubsub#deliver"] : undefined;
  } catch {
    throw pubsubError("bad-request", "invalid-options");
  }
}

function optionsForm(deliver: boolean): Element {
  return buildForm({
    type: "form",
    namespace: NS_SUBSCRIBE_OPTIONS,
    fields: fillFields({ "pubsub#deliver": deliver }, OPTION_FIELDS),
  });
}
