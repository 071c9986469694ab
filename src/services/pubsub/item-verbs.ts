import { randomUUID } from "node:crypto";
import { StanzaError } from "../../stanza/stanza-error.js";
import { type Element, xml } from "../../xml/element.js";
import { TRUSTED } from "../../xml/limits.js";
import { parseXml } from "../../xml/parse.js";
import { writeXml } from "../../xml/write.js";
import { buildResultSet, paginate } from "../result-set.js";
import { readConfiguration } from "./configuration.js";
import type { PubsubNode } from "./node.js";
import { buildItem, type PubsubItem, pubsubError } from "./protocol.js";
import type { PubsubRequest } from "./request.js";
import type { StoredItem } from "./store.js";
import type { Visit } from "./visit.js";

/** A result has to fit in a stanza that servers take. Past this, it is a page (XEP-0060 §6.5.4). */
const LARGEST_RESULT = 200_000;

export function revive({ id, payload, publisher }: StoredItem): PubsubItem {
  return { id, publisher, payload: payload === "" ? undefined : parseXml(payload, TRUSTED) };
}

export function itemsEvent(node: PubsubNode, items: readonly PubsubItem[]): Element {
  const shown = (item: PubsubItem): Partial<PubsubItem> => (node.setting("deliver_payloads") ? item : { id: item.id });
  return xml("items", { node: node.name }, items.map(shown).map(buildItem));
}

/** §7.1. A node that is missing is created. */
export async function publish(request: PubsubRequest, visit: Visit): Promise<Element> {
  const { user, store, settings } = visit;
  const items = request.items.map(({ id, payload }) => ({ id: id || randomUUID(), payload, publisher: user }));
  const payloads = items.map(({ payload }) => (payload ? writeXml(payload) : ""));
  if (payloads.some((text) => Buffer.byteLength(text) > settings.maxPayloadSize))
    throw pubsubError("not-acceptable", "payload-too-big");

  const node = await nodeToPublishTo(request, visit);
  const carries = node.setting("deliver_payloads");
  if (items.length === 0 && (carries || node.capacity > 0)) throw pubsubError("bad-request", "item-required");
  if (carries && payloads.includes("")) throw pubsubError("bad-request", "payload-required");
  const replaced = await store.items(
    node.name,
    items.map(({ id }) => id),
  );
  if (!replaced.every(({ publisher }) => node.mayRemove(user, publisher))) throw new StanzaError("forbidden");

  const published = new Date().toISOString();
  const stored = items.map(({ id }, index) => {
    const created = replaced.find((old) => old.id === id)?.created ?? published;
    return { id, payload: payloads[index] as string, publisher: user, created, published };
  });
  await store.publish(node.name, stored, node.capacity);
  for (const item of items) await settings.onPublish?.(node.name, item, visit.ctx);
  if (node.setting("deliver_notifications")) visit.notify(node, itemsEvent(node, items));
  return xml(
    "publish",
    { node: node.name },
    items.map(({ id }) => buildItem({ id })),
  );
}

/** §7.1.5: publish options configure a new node, and are conditions on one that exists. */
async function nodeToPublishTo({ node: name, form }: PubsubRequest, visit: Visit): Promise<PubsubNode> {
  const options = readConfiguration(form, visit.settings.maxItems);
  const found = await visit.find(name);
  if (!found && !visit.mayCreate) throw new StanzaError("item-not-found");
  if (found && !found.mayPublish(visit.user)) throw new StanzaError("forbidden");
  const holds = ({ name = "" }): boolean =>
    Object.hasOwn(options, name) && (!found || options[name] === found.setting(name.replace("pubsub#", "")));
  if (form?.fields?.every(holds) === false) throw pubsubError("conflict", "precondition-not-met");
  return found ?? visit.create(name as string, options);
}

/** §7.2. */
export async function retract(request: PubsubRequest, visit: Visit): Promise<undefined> {
  const node = await visit.open(request.node);
  const ids = idsOf(request);
  if (ids.length === 0) throw pubsubError("bad-request", "item-required");
  if (!node.mayPublish(visit.user)) throw new StanzaError("forbidden");
  const items = await visit.store.items(node.name, ids);
  if (items.length < ids.length) throw new StanzaError("item-not-found");
  if (!items.every(({ publisher }) => node.mayRemove(visit.user, publisher))) throw new StanzaError("forbidden");
  await visit.store.retract(node.name, ids);
  if (request.notify || node.setting("notify_retract")) {
    visit.notify(
      node,
      xml(
        "items",
        { node: node.name },
        ids.map((id) => xml("retract", { id })),
      ),
    );
  }
}

/** §6.5. The oldest comes first. */
export async function items(request: PubsubRequest, visit: Visit): Promise<Element[]> {
  const { store } = visit;
  const node = await visit.open(request.node);
  const bar = node.readingBarFor(visit.user);
  if (bar) throw bar;
  const named = idsOf(request);
  let ids = named.length > 0 ? named : await store.itemIds(node.name);
  if (request.byCreation)
    ids = (await store.items(node.name, ids)).sort((a, b) => a.created.localeCompare(b.created)).map(({ id }) => id);
  ids = ids.slice(Math.max(0, ids.length - (request.maxItems ?? ids.length)));

  const asked = request.page ?? { before: "" };
  const whole = await store.items(node.name, paginate(ids, asked).page);
  const fitting = countFitting(asked.before === undefined ? whole : whole.toReversed());
  const { page, set } = paginate(ids, fitting < whole.length ? { ...asked, max: fitting } : asked);
  const shown = new Set(page);
  const list = xml(
    "items",
    { node: node.name },
    whole
      .filter(({ id }) => shown.has(id))
      .map(revive)
      .map(buildItem),
  );
  return request.page || fitting < whole.length ? [list, buildResultSet(set)] : [list];
}

/** §8.5. */
export async function purge(request: PubsubRequest, visit: Visit): Promise<undefined> {
  const node = await visit.openOwn(request.node);
  await visit.store.publish(node.name, [], 0);
  if (node.setting("notify_retract")) visit.notify(node, xml("purge", { node: node.name }));
}

function idsOf({ items }: PubsubRequest): string[] {
  if (items.some(({ id }) => id === "")) throw pubsubError("bad-request", "item-required");
  return [...new Set(items.map(({ id }) => id))];
}

function countFitting(items: readonly StoredItem[]): number {
  let size = 0;
  const past = items.findIndex(({ id, payload, publisher }) => {
    size += Buffer.byteLength(`<item id="${id}" publisher="${publisher}">${payload}</item>`);
    return size > LARGEST_RESULT;
  });
  return past < 0 ? items.length : Math.max(1, past);
}
