import { randomUUID } from "node:crypto";
import { bareOf } from "../../stanza/jid.js";
import { StanzaError } from "../../stanza/stanza-error.js";
import { type Element, xml } from "../../xml/element.js";
import { setStates } from "./approval.js";
import { configurationForm, readConfiguration } from "./configuration.js";
import { buildAffiliation, buildSubscription } from "./protocol.js";
import type { PubsubRequest } from "./request.js";
import type { Visit } from "./visit.js";

/** §8.1. */
export async function create({ node = randomUUID(), form }: PubsubRequest, visit: Visit): Promise<Element> {
  if (!visit.mayCreate) throw new StanzaError("forbidden");
  if (await visit.find(node)) throw new StanzaError("conflict");
  await visit.create(node, readConfiguration(form, visit.settings.maxItems));
  return xml("create", { node });
}

/** §8.3. The form, if there is one, can only name a kind of node. */
export async function defaultConfiguration({ form }: PubsubRequest, { settings }: Visit): Promise<Element> {
  readConfiguration(form, settings.maxItems);
  return xml("default", null, configurationForm(settings.defaults));
}

/** §8.2. */
export async function getConfiguration(request: PubsubRequest, visit: Visit): Promise<Element> {
  const { name, stored } = await visit.openOwn(request.node);
  return xml("configure", { node: name }, configurationForm(stored.configuration));
}

export async function setConfiguration({ node: name, form }: PubsubRequest, visit: Visit): Promise<undefined> {
  const old = await visit.openOwn(name);
  if (form?.type === "cancel") return;
  const configuration = { ...old.stored.configuration, ...readConfiguration(form, visit.settings.maxItems) };
  const node = await visit.change(old, { configuration });
  if (node.capacity < old.capacity) await visit.store.publish(node.name, [], node.capacity);
  if (node.setting("notify_config")) {
    visit.notify(
      node,
      xml(
        "configuration",
        { node: name },
        node.setting("deliver_payloads") === true && configurationForm(configuration, "result"),
      ),
    );
  }
}

/** §8.4. */
async function remove({ node: name, redirect: uri }: PubsubRequest, visit: Visit): Promise<undefined> {
  const node = await visit.openOwn(name);
  await visit.store.delete(node.name);
  if (node.setting("notify_delete")) visit.notify(node, xml("delete", { node: name }, uri && xml("redirect", { uri })));
}

export { remove as delete };

/** §8.9. */
export async function getAffiliations(request: PubsubRequest, visit: Visit): Promise<Element> {
  const { name, stored } = await visit.openOwn(request.node);
  return xml("affiliations", { node: name }, stored.affiliations.map(buildAffiliation));
}

export async function setAffiliations(request: PubsubRequest, visit: Visit): Promise<undefined> {
  const node = await visit.openOwn(request.node);
  const affiliations = [
    ...node.stored.affiliations.filter(({ jid }) => !request.affiliations.has(jid)),
    ...[...request.affiliations].map(([jid, affiliation]) => ({ jid, affiliation })),
  ].filter(({ affiliation }) => affiliation !== "none");
  if (!affiliations.some(({ affiliation }) => affiliation === "owner"))
    throw new StanzaError("not-acceptable", { text: "A node needs an owner" });
  await visit.change(node, { affiliations });
}

/** §8.8. */
export async function getSubscriptions(request: PubsubRequest, visit: Visit): Promise<Element> {
  const { name, stored } = await visit.openOwn(request.node);
  return xml("subscriptions", { node: name }, stored.subscriptions.map(buildSubscription));
}

export async function setSubscriptions(request: PubsubRequest, visit: Visit): Promise<undefined> {
  const node = await visit.openOwn(request.node);
  const [barred] =
    [...request.subscriptions].find(([jid, state]) => state !== "none" && node.barFor(bareOf(jid))) ?? [];
  if (barred) throw new StanzaError("not-acceptable", { text: `${barred} has no access to the node` });
  await setStates(visit, node, request.subscriptions);
}
