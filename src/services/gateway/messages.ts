import { randomUUID } from "node:crypto";
import { contentOf, isUnreadable } from "../../chat/content.js";
import type { Context } from "../../contract/behaviour.js";
import { message } from "../../stanza/builders.js";
import { NS_RECEIPTS } from "../../stanza/namespaces.js";
import { StanzaError } from "../../stanza/stanza-error.js";
import { type Element, xml } from "../../xml/element.js";
import type { Call } from "../handler.js";
import { type Directory, SELF } from "./directory.js";

/**
 * Passes a user's message to the other network. Returns a receipt (XEP-0184) after that network has accepted the
 * message.
 */
export async function passOn(directory: Directory, call: Call, ctx: Context): Promise<Element | undefined> {
  const { stanza, via } = call;
  const { id, type } = stanza.attrs;
  const content = contentOf(stanza, via);
  // Without this error, the user would believe that the contact has the message.
  if (!content && stanza.getChildText("body") && isUnreadable(stanza, via))
    throw new StanzaError("feature-not-implemented", {
      text: "This gateway cannot read encrypted messages. Turn encryption off",
    });
  // Typing notices, receipts, reactions and retractions get no answer.
  if (!content) return undefined;
  if (type === "groupchat") throw new StanzaError("service-unavailable", { text: "This is not a room" });
  if (directory.addresseeOf(call) === SELF)
    throw new StanzaError("service-unavailable", { text: "Write to one of the gateway's contacts" });
  const { conversation } = await directory.openFor(call);
  const confirmed = (await directory.settings.send({ ...conversation, ...content, stanza }, ctx)) !== false;
  const wanted = id && stanza.getChild("request", NS_RECEIPTS) && !stanza.getChild("received", NS_RECEIPTS);
  if (!confirmed || !wanted) return undefined;
  const from = directory.fullJidOf(conversation.contact);
  return message({ from, type, id: randomUUID() }, xml("received", { xmlns: NS_RECEIPTS, id }));
}
