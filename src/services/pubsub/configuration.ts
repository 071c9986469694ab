import type { Element } from "../../xml/element.js";
import { buildForm, type FormValues, fillFields } from "../forms/build.js";
import { checkForm } from "../forms/check.js";
import type { Field, Form } from "../forms/form.js";
import { fieldError } from "../forms/values.js";
import { NS_NODE_CONFIG, pubsubError } from "./protocol.js";

const flag = (name: string, value: boolean, label: string): Field => ({
  name: `pubsub#${name}`,
  type: "boolean",
  value,
  label,
});
const text = (name: string, value: string, label: string): Field => ({
  name: `pubsub#${name}`,
  type: "text-single",
  value,
  label,
});
const choice = (name: string, values: readonly string[], label: string): Field => ({
  name: `pubsub#${name}`,
  type: "list-single",
  value: values[0],
  label,
  options: values.map((value) => ({ value })),
});

/** A node's settings, with their defaults. */
export const NODE_FIELDS: readonly Field[] = [
  text("title", "", "Title"),
  text("description", "", "Description"),
  text("type", "", "Kind of payload"),
  choice("node_type", ["leaf"], "Kind of node"),
  choice("access_model", ["open", "whitelist", "authorize"], "Who may subscribe and read"),
  choice("publish_model", ["publishers", "subscribers", "open"], "Who may publish"),
  flag("persist_items", true, "Keep items"),
  text("max_items", "max", "How many items to keep"),
  flag("deliver_notifications", true, "Notify subscribers of items"),
  flag("deliver_payloads", true, "Put payloads in notifications"),
  flag("notify_retract", true, "Notify of removed items"),
  flag("notify_delete", true, "Notify when the node is deleted"),
  flag("notify_config", false, "Notify of changed settings"),
  choice("notification_type", ["headline", "normal"], "Type of the notifications"),
  choice("send_last_published_item", ["never", "on_sub"], "When to send the last item"),
];

export const DEFAULT_CONFIGURATION: FormValues = Object.fromEntries(
  NODE_FIELDS.map(({ name, value }) => [name, value]),
);

export const OPTION_FIELDS = [
  { name: "pubsub#deliver", type: "boolean", value: true, label: "Send notifications" },
] as const;

/** The settings that a submitted form changes. */
export function readConfiguration(form: Form | undefined, maxItems: number): FormValues {
  if (!form) return {};
  const model = form.fields?.find(({ name }) => name === "pubsub#access_model")?.value;
  if (model === "presence" || model === "roster") throw pubsubError("not-acceptable", "unsupported-access-model");
  const values: FormValues = checkForm(form, NODE_FIELDS);
  const max = String(values["pubsub#max_items"] ?? "max");
  if (max !== "max" && !(/^\d+$/.test(max) && Number(max) <= maxItems)) {
    throw fieldError("not-acceptable", "pubsub#max_items", `takes "max", or a number up to ${maxItems}`);
  }
  return values;
}

export function configurationForm(values: FormValues, type: Form["type"] = "form"): Element {
  return buildForm({ type, namespace: NS_NODE_CONFIG, fields: fillFields(values, NODE_FIELDS) });
}
