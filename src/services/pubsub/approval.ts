import { buildForm, fillFields } from "../forms/build.js";
import { checkForm } from "../forms/check.js";
import type { Form } from "../forms/form.js";
import { changeNode, withStates } from "./changes.js";
import type { PubsubNode } from "./node.js";
import { NS_PUBSUB } from "./protocol.js";
import type { StoredSubscription } from "./store.js";
import type { Visit } from "./visit.js";

export const NS_APPROVAL = `${NS_PUBSUB}#subscribe_authorization`;

const FIELDS = [
  { name: "pubsub#node", type: "text-single", label: "Node", required: true },
  { name: "pubsub#subscriber_jid", type: "jid-single", label: "Subscriber", required: true },
  { name: "pubsub#allow", type: "boolean", label: "Allow the subscription?", value: false },
] as const;

/** XEP-0060 §8.6. */
export function askOwners(visit: Visit, node: PubsubNode, { jid }: StoredSubscription): void {
  const fields = fillFields({ "pubsub#node": node.name, "pubsub#subscriber_jid": jid }, FIELDS);
  const form = buildForm({ type: "form", namespace: NS_APPROVAL, title: "Request to subscribe", fields });
  for (const owner of node.owners) visit.tell(owner, form);
}

export async function takeVerdict(form: Form, visit: Visit): Promise<undefined> {
  const { "pubsub#node": name, "pubsub#subscriber_jid": jid, "pubsub#allow": allow } = checkForm(form, FIELDS);
  const node = await visit.openOwn(name);
  if (node.subscriptionOf(jid)?.state !== "pending") return;
  await changeNode(visit, node, { subscriptions: withStates(node, new Map([[jid, allow ? "subscribed" : "none"]])) });
}
