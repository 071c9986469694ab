import { createHash } from "node:crypto";
import type { DiscoInfo } from "./disco-types.js";
import { buildForm } from "./forms/build.js";

export const NS_CAPS = "http://jabber.org/protocol/caps";

/** Returns the SHA-1 verification string of entity capabilities (XEP-0115 §5.1). */
export function capsVersion({ identities, features, forms }: DiscoInfo): string {
  const parts = [
    ...sorted(identities.map(({ category, type, lang = "", name = "" }) => [category, type, lang, name])).map(
      (identity) => identity.join("/"),
    ),
    ...sortedTexts(features),
    ...sorted(forms.flatMap((form) => (form.namespace === undefined ? [] : [partsOf(form)]))).flat(),
  ];
  return createHash("sha1")
    .update(parts.map((part) => `${part}<`).join(""))
    .digest("base64");
}

/** The values are taken as they are written, since that is what the other side hashes. */
function partsOf(form: DiscoInfo["forms"][number]): string[] {
  const fields = buildForm({ ...form, namespace: undefined })
    .getChildren("field")
    .map((field) => [
      field.attrs.var ?? "",
      ...sortedTexts(field.getChildren("value").map((value) => value.getText())),
    ]);
  return [form.namespace as string, ...sorted(fields).flat()];
}

function sortedTexts(texts: readonly string[]): string[] {
  return sorted(texts.map((text) => [text])).flat();
}

/** Sorts rows by their first text, then by their second, and so on, comparing bytes of UTF-8. */
function sorted(rows: readonly string[][]): string[][] {
  return rows.toSorted((a, b) => Buffer.compare(Buffer.from(a.join("\0")), Buffer.from(b.join("\0"))));
}
