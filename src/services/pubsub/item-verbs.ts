import { randomUUID } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { bareOf } from "../../stanza/jid.js";
import { StanzaError } from "../../stanza/stanza-error.js";
import { type Element, xml } from "../../xml/element.js";
import { quote } from "../../xml/error.js";
import { unportableName } from "../../xml/portable-names.js";
import { writeXml } from "../../xml/write.js";
import { fitPage, isListable, LARGEST_LIST, sizeOf } from "../fit.js";
import { paginate } from "../result-set.js";
import { readConfiguration } from "./configuration.js";
import { itemsEvent, revive } from "./items.js";
import type { PubsubNode } from "./node.js";
import { buildItem, checkLength, type PubsubItem, pubsubError, unsupported } from "./protocol.js";
import type { PubsubRequest } from "./request.js";
import type { Visit } from "./visit.js";

/** XEP-0060 §7.1. A node that is missing is created, once the items have passed every check. */
export async function publish(request: PubsubRequest, visit: Visit): Promise<Element> {
  const { user, store, settings } = visit;
  const items = request.items.map(({ id, payload }) => ({ id: id || randomUUID(), payload, publisher: user }));
  const payloads = items.map((item) => storable(item, settings.maxPayloadSize));
  const found = await visit.find(request.node);
  const node = nodeToPublishTo(found, request, visit);
  checkEventType(node, items);
  const event = itemsEvent(node, items);
  if (items.length > 1 && sizeOf(event) > LARGEST_LIST)
    throw pubsubError("not-acceptable", "payload-too-big", { text: "Publish fewer items at a time" });
  const ids = items.map(({ id }) => id);
  const replaced = new Map((await store.items(node.name, ids)).map((old) => [old.id, old]));
  if (![...replaced.values()].every(({ publisher }) => node.mayRemove(user, publisher)))
    throw new StanzaError("forbidden");

  if (!found) await visit.save(node);
  const published = new Date().toISOString();
  const stored = ids.map((id, index) => {
    const created = replaced.get(id)?.created ?? creationTime(published);
    return { id, payload: payloads[index] as string, publisher: user, created, published };
  });
  await store.publish(node.name, stored, node.capacity);
  for (const item of items) await settings.onPublish?.(node.name, item, visit.ctx);
  if (node.setting("deliver_notifications")) visit.notify(node, event);
  return xml(
    "publish",
    { node: node.name },
    ids.map((id) => buildItem({ id })),
  );
}

let lastCreation = { time: "", count: 0 };

/** Items that this process creates in the same millisecond get growing microseconds, so that they sort in their order. */
function creationTime(time: string): string {
  lastCreation = { time, count: time === lastCreation.time ? Math.min(lastCreation.count + 1, 999) : 0 };
  return time.replace("Z", `${String(lastCreation.count).padStart(3, "0")}Z`);
}

/** Returns the payload as it is stored. Throws for an item that could not be sent to others. */
function storable({ id, payload }: PubsubItem, maxPayloadSize: number): string {
  checkLength("An item's id", id);
  const name = payload && unportableName(payload);
  if (name)
    throw pubsubError("bad-request", "invalid-payload", { text: `Servers do not accept the XML name ${quote(name)}` });
  const text = payload ? writeXml(payload) : "";
  if (Buffer.byteLength(text) > maxPayloadSize)
    throw pubsubError("not-acceptable", "payload-too-big", { text: `A payload may have ${maxPayloadSize} bytes` });
  return text;
}

/** §7.1.5: publish options configure a new node. For an existing node, they are preconditions. */
function nodeToPublishTo(found: PubsubNode | undefined, { node, form }: PubsubRequest, visit: Visit): PubsubNode {
  const options = readConfiguration(form, visit.settings);
  if (!found && !visit.mayCreate) throw new StanzaError("item-not-found");
  if (found && !found.mayPublish(visit.user)) throw new StanzaError("forbidden");
  const holds = ({ name = "" }): boolean =>
    Object.hasOwn(options, name) && (!found || isDeepStrictEqual(options[name], found.configuration[name]));
  if (form?.fields?.every(holds) === false) throw pubsubError("conflict", "precondition-not-met");
  return found ?? visit.draft(node as string, options);
}

/** §7.1.3.6. */
function checkEventType(node: PubsubNode, items: readonly PubsubItem[]): void {
  const [keeps, carries] = [node.setting("persist_items"), node.setting("deliver_payloads")];
  if (keeps && items.length === 0) throw pubsubError("bad-request", "item-required");
  if (carries && (items.length === 0 || items.some(({ payload }) => !payload)))
    throw pubsubError("bad-request", "payload-required");
  if (!keeps && !carries && items.length > 0) throw pubsubError("bad-request", "item-forbidden");
}

/** Retracts items (§7.2). */
export async function retract(request: PubsubRequest, visit: Visit): Promise<undefined> {
  const node = await visit.open(request.node);
  const ids = idsOf(request);
  if (ids.length === 0) throw pubsubError("bad-request", "item-required");
  if (!node.mayPublish(visit.user)) throw new StanzaError("forbidden");
  checkKeepsItems(node);
  const items = await visit.store.items(node.name, ids);
  if (items.length < ids.length) throw new StanzaError("item-not-found");
  if (!items.every(({ publisher }) => node.mayRemove(visit.user, publisher))) throw new StanzaError("forbidden");
  await visit.store.retract(node.name, ids);
  const retractions = ids.map((id) => xml("retract", { id }));
  if (request.notify || node.setting("notify_retract"))
    visit.notify(node, xml("items", { node: node.name }, retractions));
}

/** Retrieves items, the oldest first (§6.5). A list that is too large is cut to its latest items (§6.5.4). */
export async function items(request: PubsubRequest, visit: Visit): Promise<Element[]> {
  const { store } = visit;
  const node = await visit.open(request.node);
  const bar = node.readingBarFor(visit.user);
  if (bar) throw bar;
  checkSubid(node, request, visit.user);
  checkKeepsItems(node);
  const named = idsOf(request);
  let ids = (named.length > 0 ? named : await store.itemIds(node.name)).filter(isListable);
  if (named.length > 0 || request.byCreation) {
    const existing = await store.items(node.name, ids);
    if (request.byCreation) existing.sort((a, b) => a.created.localeCompare(b.created));
    ids = existing.map(({ id }) => id);
  }
  ids = ids.slice(Math.max(0, ids.length - (request.maxItems ?? ids.length)));

  const wanted = paginate(ids, request.page).page;
  const read = new Map((await store.items(node.name, wanted)).map((item) => [item.id, item]));
  const build = (id: string): Element => {
    const item = read.get(id);
    return buildItem(item ? revive(item, node, visit) : { id });
  };
  const { page, set } = fitPage(ids, { asked: request.page, unasked: { before: "" }, idOf: String, build });
  // Another request may have retracted an item since the ids were read.
  const present = page.filter(({ attrs }) => read.has(attrs.id));
  return [xml("items", { node: node.name }, present), ...(set ? [set] : [])];
}

/** Purges a node (§8.5). */
export async function purge(request: PubsubRequest, visit: Visit): Promise<undefined> {
  const node = await visit.openOwn(request.node);
  checkKeepsItems(node);
  await visit.store.publish(node.name, [], 0);
  if (node.setting("notify_retract")) visit.notify(node, xml("purge", { node: node.name }));
}

function checkKeepsItems(node: PubsubNode): void {
  if (!node.setting("persist_items")) throw unsupported("persistent-items");
}

/** §6.5.9.2. */
function checkSubid(node: PubsubNode, { subid }: PubsubRequest, user: string): void {
  const own = subid ? node.stored.subscriptions.filter(({ jid }) => bareOf(jid) === user) : [];
  if (own.length > 0 && !own.some((subscription) => subscription.subid === subid))
    throw pubsubError("not-acceptable", "invalid-subid");
}

function idsOf({ items }: PubsubRequest): string[] {
  if (items.some(({ id }) => id === "")) throw pubsubError("bad-request", "item-required");
  return [...new Set(items.map(({ id }) => id))];
}
