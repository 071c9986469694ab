import { type Element, xml } from "../../xml/element.js";
import { NS_FORMS } from "../forms/form.js";
import { findForm } from "../forms/parse.js";
import type { Handler } from "../handler.js";
import { NS_RSM } from "../result-set.js";
import { NS_APPROVAL, takeVerdict } from "./approval.js";
import { items, publish, purge, retract } from "./item-verbs.js";
import { listing } from "./listing.js";
import { type PubsubServiceOptions, resolveOptions } from "./options.js";
import * as ownerVerbs from "./owner-verbs.js";
import { NS_ORDER_BY, NS_OWNER, NS_PUBSUB } from "./protocol.js";
import { type PubsubRequest, parseRequest, type Verb } from "./request.js";
import * as subscriberVerbs from "./subscriber-verbs.js";
import { Overtaken, Visit } from "./visit.js";

/** Each gives the children of the result's `<pubsub/>`, or nothing for an empty result. */
const VERBS: Record<Verb, (request: PubsubRequest, visit: Visit) => Promise<Element | Element[] | undefined>> = {
  publish,
  retract,
  items,
  purge,
  ...subscriberVerbs,
  ...ownerVerbs,
};

const FEATURES =
  `access-authorize access-open access-whitelist auto-create config-node config-node-max create-and-configure
  create-nodes delete-items delete-nodes instant-nodes item-ids last-published manage-subscriptions member-affiliation meta-data
  modify-affiliations multi-items outcast-affiliation persistent-items publish publish-only-affiliation publish-options
  publisher-affiliation purge-nodes retract-items retrieve-affiliations retrieve-default retrieve-default-sub retrieve-items
  retrieve-subscriptions rsm subscribe subscription-notifications subscription-options`
    .split(/\s+/)
    .map((name) => `${NS_PUBSUB}#${name}`);

const MOST_ATTEMPTS = 50;

/**
 * The handlers of a publish-subscribe service (XEP-0060).
 * @example mux([discovery(), pubsubService({ creators: "*@example.org" })])
 */
export function pubsubService(options: PubsubServiceOptions = {}): Handler[] {
  const settings = resolveOptions(options);
  const handle: Handler["handle"] = async (call, ctx) => {
    const pubsub = call.payload as Element;
    const request = parseRequest(call.stanza.attrs.type, pubsub);
    const result = await persisting(() => VERBS[request.verb](request, new Visit(settings, call, ctx)));
    return result && xml("pubsub", { xmlns: pubsub.getNS() }, result);
  };
  const hearOwner: Handler["handle"] = (call, ctx) => {
    const form = findForm(call.stanza, NS_APPROVAL);
    if (form?.type !== "submit" || form.namespace !== NS_APPROVAL) return undefined;
    return persisting(() => takeVerdict(form, new Visit(settings, call, ctx)));
  };
  return [
    { stanza: "iq", namespace: NS_PUBSUB, handle, features: [NS_PUBSUB, NS_RSM, NS_ORDER_BY, ...FEATURES] },
    { stanza: "iq", namespace: NS_OWNER, handle, features: [] },
    { stanza: "message", namespace: NS_FORMS, handle: hearOwner },
    { ...listing(settings), close: () => settings.store.close?.() },
  ];
}

async function persisting<Result>(work: () => Promise<Result>): Promise<Result> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof Overtaken) || attempt === MOST_ATTEMPTS) throw error;
    }
  }
}
