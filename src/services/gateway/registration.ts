import type { Context } from "../../contract/behaviour.js";
import { resultFor } from "../../stanza/builders.js";
import { StanzaError } from "../../stanza/stanza-error.js";
import { type Element, xml } from "../../xml/element.js";
import { sizeOf } from "../fit.js";
import { buildForm, fillFields } from "../forms/build.js";
import { checkSubmission } from "../forms/check.js";
import { type Field, type Form, NS_FORMS } from "../forms/form.js";
import { findForm } from "../forms/parse.js";
import { textsOf } from "../forms/values.js";
import type { Call, Handler } from "../handler.js";
import { userOf } from "../people.js";
import { type Directory, SELF } from "./directory.js";
import type { Registration } from "./options.js";
import { nickOf, type Presences } from "./presence.js";

const NS_REGISTER = "jabber:iq:register";

/** The fields that XEP-0077 defines as elements, for clients that have no data forms. */
const PLAIN_FIELDS = "username nick password name first last email address city state zip phone url date".split(" ");

const LARGEST_REGISTRATION = 100_000;

const isSecret = ({ name, type }: Field): boolean => type === "text-private" || name === "password";

/** Registers users with the gateway's own address (XEP-0077), and sets up their subscriptions (XEP-0100 §4.1 to §4.3). */
export function registrationHandler(
  registration: Registration<readonly Field[]>,
  directory: Directory,
  presences: Presences,
): Handler {
  const { records, settings } = directory;
  const { fields, instructions = `Register with ${settings.name}.` } = registration;
  const isPlain = ({ name = "" }: Field): boolean => PLAIN_FIELDS.includes(name);
  // §6: the elements are offered only if they are enough to register with.
  const hasElements = fields.every((field) => isPlain(field) || !field.required);

  async function show(user: string): Promise<Element> {
    const stored = await records.registrationOf(user);
    const shown = fillFields(stored ?? {}, fields).map((field) =>
      isSecret(field) ? { ...field, value: undefined } : field,
    );
    return xml(
      "query",
      { xmlns: NS_REGISTER },
      stored && xml("registered"),
      xml("instructions", null, instructions),
      hasElements && shown.filter(isPlain).map(({ name, value }) => xml(name as string, null, textsOf(value)[0])),
      buildForm({
        type: "form",
        namespace: NS_REGISTER,
        title: settings.name,
        instructions: [instructions],
        fields: shown,
      }),
    );
  }

  /** Returns the stanzas that follow the result. */
  async function register(user: string, query: Element, ctx: Context): Promise<Element[]> {
    const form = query.getChild("x", NS_FORMS) ? findForm(query, NS_REGISTER) : formOfElements(query);
    if (!form) throw new StanzaError("bad-request", { text: `Expected a form of the type ${NS_REGISTER}` });
    if (form.type === "cancel") return [];
    if (sizeOf(query) > LARGEST_REGISTRATION)
      throw new StanzaError("not-acceptable", { text: "The form is too large" });
    const stored = await records.registrationOf(user);
    // §3.3: an empty password leaves the old one in place.
    const isLeftEmpty = ({ name, value }: Field): boolean =>
      fields.some((field) => field.name === name && isSecret(field)) && !textsOf(value).some(Boolean);
    const given = { ...form, fields: form.fields?.filter((field) => !isLeftEmpty(field)) };
    const values = checkSubmission(given, fillFields(stored ?? {}, fields));
    await registration.accept?.({ user, registration: values }, ctx);
    await records.register(user, values);
    return stored ? [] : [presences.notice("subscribe", user, SELF, nickOf(settings))];
  }

  async function remove(user: string, query: Element, ctx: Context): Promise<Element[]> {
    if (query.getChildElements().length > 1) throw new StanzaError("bad-request", { text: "<remove/> must be alone" });
    const stored = await records.registrationOf(user);
    if (!stored) throw new StanzaError("registration-required");
    await registration.remove?.({ user, registration: stored }, ctx);
    return [...new Set([...(await records.forget(user)), SELF])].flatMap((contact) => [
      presences.offline(user, contact),
      presences.notice("unsubscribe", user, contact),
      presences.notice("unsubscribed", user, contact),
    ]);
  }

  async function handle(call: Call, ctx: Context): Promise<Element | undefined> {
    const [user, query] = [userOf(call), call.payload as Element];
    if (directory.addresseeOf(call) !== SELF) throw new StanzaError("service-unavailable");
    const isSet = call.stanza.attrs.type === "set";
    // Someone who may no longer use the gateway can still have their data deleted.
    const removes = isSet && query.getChild("remove") !== undefined;
    if (!removes) directory.checkAllowed(user);
    if (!isSet) return show(user);
    const following = await (removes ? remove : register)(user, query, ctx);
    ctx.reply(resultFor(call.stanza));
    for (const stanza of following) ctx.send(stanza, { claw: call.via.claw });
    return undefined;
  }

  return { stanza: "iq", namespace: NS_REGISTER, handle };
}

function formOfElements(query: Element): Form {
  const fields = PLAIN_FIELDS.flatMap((name) => {
    const value = query.getChildText(name);
    return value === null ? [] : { name, value };
  });
  return { type: "submit", fields };
}
