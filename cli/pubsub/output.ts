import { createInterface } from "node:readline";
import { styleText } from "node:util";
import { printable } from "../../src/support/log.js";
import type { Element } from "../../src/xml/element.js";
import { prettyXml } from "../../src/xml/pretty.js";
import { printableLines } from "../exit.js";

export function printXml(element: Element): void {
  const text = printableLines(prettyXml(element));
  console.log(process.stdout.isTTY && process.stdout.hasColors() ? coloured(text) : text);
}

/** In written XML, every `<` begins a tag. */
function coloured(text: string): string {
  return text.replace(/<(?:[^>"]|"[^"]*")*>/g, (tag) =>
    tag.replace(/"[^"]*"|[^"]+/g, (part) => styleText(part.startsWith('"') ? "green" : "blue", part)),
  );
}

/** One line, with tabs between the columns. */
export function printRow(...columns: (string | undefined)[]): void {
  console.log(columns.flatMap((column) => (column === undefined ? [] : printable(column))).join("\t"));
}

/** Throws unless the user says yes. */
export async function confirm(question: string, force: boolean | undefined): Promise<void> {
  if (force) return;
  process.stderr.write(`${printable(question)} [y/N] `);
  const lines = createInterface({ input: process.stdin });
  const { value: answer = "" } = await lines[Symbol.asyncIterator]().next();
  lines.close();
  if (!/^\s*y(?:es)?\s*$/i.test(answer)) throw new Error("cancelled; -f does not ask");
}
