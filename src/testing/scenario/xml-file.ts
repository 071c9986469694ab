import { UsageError } from "../../files/usage-error.js";
import type { Element } from "../../xml/element.js";
import { XmlError } from "../../xml/error.js";
import { parseXml } from "../../xml/parse.js";
import { StreamParser } from "../../xml/stream-parser.js";

/** Parses the text of a file. Throws a `UsageError` with the file and the line. */
export function parseFile(file: string, text: string): Element {
  try {
    return parseXml(text, { maxSize: Number.POSITIVE_INFINITY });
  } catch (cause) {
    if (!(cause instanceof XmlError)) throw cause;
    throw new UsageError(`${file}:${lineOfFault(text)}: ${cause.message}`, { cause });
  }
}

function lineOfFault(text: string): number {
  const parser = new StreamParser({ element() {}, skipped() {} });
  const lines = text.trimEnd().split(/(?<=\n)/);
  for (const [index, line] of lines.entries()) {
    try {
      parser.write(Buffer.from(line));
    } catch {
      return index + 1;
    }
  }
  return lines.length;
}
