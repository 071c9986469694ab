import { quote, XmlError } from "./error.js";

export const TAB = 0x09;
export const LF = 0x0a;
export const CR = 0x0d;
export const SPACE = 0x20;
export const BANG = 0x21;
export const QUOTE = 0x22;
export const AMPERSAND = 0x26;
export const APOSTROPHE = 0x27;
export const DASH = 0x2d;
export const SLASH = 0x2f;
export const LT = 0x3c;
export const EQUALS = 0x3d;
export const GT = 0x3e;
export const QUESTION = 0x3f;
export const OPEN_BRACKET = 0x5b;
export const CLOSE_BRACKET = 0x5d;

// XML 1.0 §2.3, less the colon, which Namespaces in XML §3 allows once between two such names.
const NAME_START =
  "A-Za-z_\\xC0-\\xD6\\xD8-\\xF6\\xF8-\\u02FF\\u0370-\\u037D\\u037F-\\u1FFF\\u200C-\\u200D\\u2070-\\u218F" +
  "\\u2C00-\\u2FEF\\u3001-\\uD7FF\\uF900-\\uFDCF\\uFDF0-\\uFFFD\\u{10000}-\\u{EFFFF}";
const NAME = `[${NAME_START}][\\u0300-\\u036F${NAME_START}.0-9\\xB7\\u203F\\u2040-]*`;
const QUALIFIED_NAME = new RegExp(`^${NAME}(?::${NAME})?$`, "u");

// XML 1.0 §2.2. With the `u` flag, half a surrogate pair is a character of its own, outside these ranges.
const ILLEGAL_CHARACTER = /[^\t\n\r\x20-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/u;

export function isSpace(byte: number | undefined): boolean {
  return byte === SPACE || byte === LF || byte === TAB || byte === CR;
}

export function isBlank(text: string): boolean {
  return /^[ \t\r\n]*$/.test(text);
}

export function checkName(name: string): void {
  if (!QUALIFIED_NAME.test(name)) throw new XmlError(`${quote(name)} is not a valid XML name`);
}

export function checkCharacters(text: string): void {
  const illegal = ILLEGAL_CHARACTER.exec(text)?.[0].codePointAt(0);
  if (illegal === undefined) return;
  const code = illegal.toString(16).toUpperCase().padStart(4, "0");
  throw new XmlError(`XML cannot carry the character U+${code}; remove it, or encode the text as Base64`);
}
