import type { Element } from "../../xml/element.js";
import { LONGEST_TEXT, shortened, sizeOf } from "../fit.js";
import { buildForm, type FormValues, fillFields } from "../forms/build.js";
import { checkForm } from "../forms/check.js";
import type { Field, FieldValue, Form } from "../forms/form.js";
import { fieldError, textsOf } from "../forms/values.js";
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

export const OPTION_FIELDS = [
  { name: "pubsub#deliver", type: "boolean", value: true, label: "Send notifications" },
] as const;

/** What a node's settings are checked against. */
export interface Rules {
  /** The standard ones, and the application's own. */
  readonly fields: readonly Field[];
  readonly maxItems: number;
}

/** Returns the settings that a submitted form changes. An empty field clears a text, and leaves a choice as it is. */
export function readConfiguration(form: Form | undefined, { fields, maxItems }: Rules): FormValues {
  if (!form) return {};
  const model = form.fields?.find(({ name }) => name === "pubsub#access_model")?.value;
  if (model === "presence" || model === "roster") throw pubsubError("not-acceptable", "unsupported-access-model");
  const submitted = fields.filter(({ name }) => form.fields?.some((field) => field.name === name));
  const texts = submitted.filter(({ type = "text-single" }) => /^(?:text-single|text-private|jid-single)$/.test(type));
  const values: Record<string, FieldValue | undefined> = {
    ...Object.fromEntries(texts.map(({ name }) => [name, ""])),
    ...checkForm(form, submitted),
  };
  if (values["pubsub#max_items"] === "") values["pubsub#max_items"] = "max";
  const max = String(values["pubsub#max_items"] ?? "max");
  if (max !== "max" && !(/^\d+$/.test(max) && Number(max) <= maxItems)) {
    throw fieldError("not-acceptable", "pubsub#max_items", `takes "max", or a number up to ${maxItems}`);
  }
  const long = Object.keys(values).find((name) => isTooLong(values[name]));
  if (long) throw fieldError("not-acceptable", long, `is larger than ${LONGEST_TEXT} bytes`);
  return values;
}

/** Returns the fields with a node's values in them. A stored text that is too long for an answer is shortened. */
export function showConfiguration(values: FormValues, { fields }: Rules): Field[] {
  return fillFields(values, fields).map((field) =>
    typeof field.value === "string" && isTooLong(field.value)
      ? { ...field, value: shortened(field.value, 1000) }
      : field,
  );
}

export function configurationForm(fields: readonly Field[], type: Form["type"] = "form"): Element {
  return buildForm({ type, namespace: NS_NODE_CONFIG, fields });
}

function isTooLong(value: FieldValue | undefined): boolean {
  return textsOf(value).reduce((size, text) => size + sizeOf(text) + "<value></value>".length, 0) > LONGEST_TEXT;
}
