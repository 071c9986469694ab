import { errorFor, resultFor, said, xml } from "snatch-router";
import { xmppClient } from "snatch-router/xmpp";
import { readyRouter } from "../../support/router.js";
import { stubForTest } from "../../support/stub.js";

export const NS_MAM = "urn:xmpp:mam:2";
const NS_PUBSUB = "http://jabber.org/protocol/pubsub";
const NS_INFO = "http://jabber.org/protocol/disco#info";

export const BOT = "bot@localhost";

/**
 * A client claw with `omemo` and `catchUp`, on a stub server. `items` has the accounts' published items by "JID node",
 * and `rooms` has the features of each room that exists. `intercept` sees each stanza first.
 */
export async function botOn(store, { items = new Map(), rooms = {}, intercept = (_stanza, _peer) => false } = {}) {
  function answerTo(request) {
    const { to = BOT } = request.attrs;
    const [verb] = request.getChild("pubsub", NS_PUBSUB)?.getChildElements() ?? [];
    const key = `${to} ${verb?.attrs.node}`;
    if (verb?.is("publish")) {
      items.set(key, verb.getChild("item").getChildElements()[0]);
      return resultFor(request);
    }
    if (verb) {
      const found = items.has(key) && xml("items", verb.attrs, xml("item", {}, items.get(key)));
      return found
        ? resultFor(request, xml("pubsub", { xmlns: NS_PUBSUB }, found))
        : errorFor(request, "item-not-found");
    }
    if (!to.endsWith("@rooms.localhost") || !request.getChild("query", NS_INFO)) return undefined;
    const features = rooms[to]?.map((name) => xml("feature", { var: name }));
    return features
      ? resultFor(request, xml("query", { xmlns: NS_INFO }, features))
      : errorFor(request, "item-not-found");
  }
  const stub = await stubForTest({
    intercept(stanza, peer) {
      if (intercept(stanza, peer)) return true;
      const answer = stanza.is("iq") && answerTo(stanza);
      if (answer) peer.send(answer);
      return Boolean(answer);
    },
  });
  const xmpp = xmppClient(stub.client("tcp", { omemo: true, catchUp: "7d", accept: "mina@localhost" }));
  const made = await readyRouter({ store, claws: { xmpp }, history: {} });
  return { ...made, stub, items, heard: () => made.received().flatMap((event) => said(event)?.text ?? []) };
}

/** Answers a query of an archive with these entries, each an id, a time and a message. */
export function answerFromArchive(request, peer, entries) {
  const { queryid } = request.getChild("query", NS_MAM).attrs;
  for (const [id, at, stanza] of entries) {
    const delay = xml("delay", { xmlns: "urn:xmpp:delay", stamp: new Date(at).toISOString() });
    const forwarded = xml("forwarded", { xmlns: "urn:xmpp:forward:0" }, delay, stanza);
    peer.send(xml("message", { from: request.attrs.to }, xml("result", { xmlns: NS_MAM, queryid, id }, forwarded)));
  }
  peer.send(resultFor(request, xml("fin", { xmlns: NS_MAM, complete: "true" })));
  return true;
}
