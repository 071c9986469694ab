import { existsSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { readText } from "../../files/text-file.js";
import { UsageError } from "../../files/usage-error.js";
import { isStanzaKind } from "../../stanza/head.js";
import { messageOf } from "../../support/thrown.js";
import { isBlank } from "../../xml/chars.js";
import { type Element, isElement, xml } from "../../xml/element.js";
import { EXACT } from "../match/dialects.js";
import { diffNearest, LEGEND } from "../match/diff.js";
import { match } from "../match/match.js";
import { stanzaFrom } from "../match/pattern.js";
import { type ConversionOptions, conversionFor } from "./conversions.js";
import { parseFile } from "./xml-file.js";

const sibling = (file: string, extension: string): string => file.replace(/(?:\.(?:xml|json))?$/i, extension);

/** Whether the file is one half of a stanza's XML and JSON, rather than a scenario. */
export function isPair(file: string): boolean {
  if (/\.json$/i.test(file)) return true;
  const root = parseFile(file, readText(file));
  return !root.getChild("steps") && (isStanzaKind(root.getName()) || existsSync(sibling(file, ".json")));
}

/** Checks that NAME.xml converts to NAME.json, and back. Throws an error that shows each difference. */
export function checkPair(file: string, options: ConversionOptions): void {
  const [xmlFile, jsonFile] = /\.json$/i.test(file) ? [sibling(file, ".xml"), file] : [file, sibling(file, ".json")];
  const element = parseFile(xmlFile, readText(xmlFile));
  if (!existsSync(jsonFile)) {
    const shown = JSON.stringify(conversionFor({}, options).toJson(element), undefined, 2);
    throw new UsageError(`${xmlFile}: there is no ${jsonFile} to check it against. Its JSON is:\n${shown}`);
  }
  const conversion = conversionFor(readJson(jsonFile), options);
  const problems = [
    attempt(`${xmlFile} does not convert to ${jsonFile}`, () => {
      const lines = differences(conversion.expected, conversion.toJson(element), "");
      return lines.length > 0 && `\n${LEGEND}\n${lines.join("\n")}`;
    }),
    attempt(`${jsonFile} does not convert to ${xmlFile}`, () => {
      const [wanted, actual] = [element, conversion.toXml()].map((tree) => plain(stanzaFrom(tree))) as [
        Element,
        Element,
      ];
      return !match(wanted, actual, EXACT) && `\n${diffNearest(wanted, [actual], EXACT)}`;
    }),
  ].flat();
  if (problems.length > 0) throw new Error(problems.join("\n\n"));
}

function attempt(heading: string, compare: () => string | false): string[] {
  try {
    const problem = compare();
    return problem ? [`${heading}:\n${problem}`] : [];
  } catch (error) {
    return [`${heading}: ${messageOf(error)}`];
  }
}

function readJson(file: string): unknown {
  const text = readText(file);
  try {
    return JSON.parse(text);
  } catch (cause) {
    throw new UsageError(`${file} is not JSON: ${messageOf(cause)}`, { cause });
  }
}

/** Returns a copy without indentation, and without namespace declarations that only repeat the parent's. */
function plain(element: Element): Element {
  const { name, attrs, children, parent } = element;
  const text = element.getText();
  const indented = isBlank(text) && (children.some(isElement) || text.includes("\n"));
  return xml(
    name,
    { ...attrs, xmlns: attrs.xmlns === parent?.findNS("") ? undefined : attrs.xmlns },
    children.map((child) => (isElement(child) ? plain(child) : !indented && child)),
  );
}

/** Returns lines that start with `-` or `+`, for each path at which the two values differ. */
function differences(expected: unknown, actual: unknown, path: string): string[] {
  if (isDeepStrictEqual(expected, actual)) return [];
  if (isContainer(expected) && isContainer(actual) && Array.isArray(expected) === Array.isArray(actual)) {
    const pathOf = (key: string): string => (Array.isArray(actual) ? `${path}[${key}]` : path ? `${path}.${key}` : key);
    return Object.keys({ ...expected, ...actual }).flatMap((key) =>
      differences(expected[key], actual[key], pathOf(key)),
    );
  }
  // Texts that only look the same, as with a no-break space, are shown by their code points.
  const alike = String(expected).normalize("NFKC") === String(actual).normalize("NFKC");
  const shown = (json: string): string =>
    alike ? json.replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`) : json;
  const line = (mark: string, value: unknown): string[] =>
    value === undefined ? [] : [`${mark} ${path || "(all)"}: ${shown(JSON.stringify(value))}`];
  return [...line("-", expected), ...line("+", actual)];
}

function isContainer(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null;
}
