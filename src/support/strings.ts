import { createHash } from "node:crypto";

/** Copies a string. One that was sliced from a larger string, such as a read buffer, keeps all of that alive. */
export function copyOf<Text extends string | undefined>(text: Text): Text {
  return (text === undefined || text.length < 13 ? text : [text[0], text.slice(1)].join("")) as Text;
}

/**
 * Joins parts into a key for a map. Senders choose the parts, so a long key is replaced by its hash.
 * Stores hold such keys, so their form must not change.
 */
export function keyOf(...parts: readonly (string | undefined)[]): string {
  const key = JSON.stringify(parts);
  return key.length <= 200 ? key : createHash("sha256").update(key).digest("base64");
}

/** V8 keeps one copy of each property key, and compares such strings by address. */
export function intern(text: string): string {
  return Object.keys({ [text]: 0 })[0] as string;
}
