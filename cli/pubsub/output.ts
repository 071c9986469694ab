import { createInterface } from "node:readline";
import { styleText } from "node:util";
import { printable } from "../../src/support/log.js";
import { detached, type Element } from "../../src/xml/element.js";
import { openingOf, prettyXml } from "../../src/xml/pretty.js";
import { writeXml } from "../../src/xml/write.js";

/** On a terminal it is indented for reading. Elsewhere a payload is left exactly as it is, to be published again. */
export function printXml(element: Element): void {
  const { stdout } = process;
  const written = stdout.isTTY ? prettyXml(element) : withExactPayloads(element, "");
  // A character reference cannot steer a terminal, and reads back as the same text.
  const text = written.replace(/[\x7f-\x9f]/g, (control) => `&#${control.charCodeAt(0)};`);
  console.log(stdout.isTTY && stdout.hasColors() ? coloured(text) : text);
}

function withExactPayloads(element: Element, indent: string, isPayload = false): string {
  const children = element.getChildElements();
  if (isPayload || children.length === 0) return indent + writeXml(detached(element));
  const lines = children.map((child) => withExactPayloads(child, `${indent}  `, !element.is("items")));
  return [`${indent}${openingOf(element)}>`, ...lines, `${indent}</${element.name}>`].join("\n");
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
