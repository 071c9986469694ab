import { readText } from "../../src/files/text-file.js";
import { UsageError } from "../../src/files/usage-error.js";

const NAME = String.raw`(?:export[ \t]+)?([A-Za-z_]\w*)[ \t]*=[ \t]*`;
const VALUE = String.raw`(?:"((?:\\.|[^"\\])*)"|'([^']*)'|(?!["' \t])(.*?))`;
/** A `#` starts a comment only after a space, so that one inside a password stays. */
const ENTRY = String.raw`[ \t]*(?:#.*|${NAME}${VALUE}(?:[ \t]+#.*)?)?[ \t]*(?:\n|$)`;
const ESCAPES: Readonly<Record<string, string>> = { n: "\n", '"': '"', "\\": "\\" };

/** Reads `NAME=value` lines. Unlike Node's own reader it refuses a line that it does not understand. */
export function readEnvFile(file: string): Record<string, string> {
  const text = readText(file);
  const entry = new RegExp(ENTRY, "y");
  const values = new Map<string, string>();
  while (entry.lastIndex < text.length) {
    const start = entry.lastIndex;
    const match = entry.exec(text);
    if (!match) {
      const line = text.slice(0, start).split("\n").length;
      throw new UsageError(`${file}:${line}: expected NAME=value, with any quotes closed`);
    }
    const [, name, double, single, bare] = match;
    if (name)
      values.set(
        name,
        double?.replace(/\\(.)/g, (whole, letter: string) => ESCAPES[letter] ?? whole) ?? single ?? bare ?? "",
      );
  }
  return Object.fromEntries(values);
}
