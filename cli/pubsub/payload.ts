import { UsageError } from "../../src/files/usage-error.js";
import { buildItem, NS_PUBSUB, type PubsubItem, parseItem } from "../../src/services/pubsub/protocol.js";
import { messageOf } from "../../src/support/thrown.js";
import type { Element } from "../../src/xml/element.js";
import { parseXml } from "../../src/xml/parse.js";
import { writeXml } from "../../src/xml/write.js";

/** What people and programs write: a payload, or a whole `<item/>` as `get` prints it. Its id may be empty. */
export function readItem(source: Uint8Array | string): PubsubItem {
  let element: Element;
  try {
    element = parseXml(source);
  } catch (cause) {
    throw new UsageError(`the payload must be one XML element: ${messageOf(cause)}`, { cause });
  }
  if (!element.is("item") || ![undefined, NS_PUBSUB].includes(element.getNS())) return { id: "", payload: element };
  if (element.getChildElements().length !== 1)
    throw new UsageError("an <item> must hold exactly one element, its payload");
  return parseItem(element);
}

export function itemText(item: PubsubItem): string {
  return writeXml(buildItem(item));
}
