import type { JXT } from "stanza";
import { Payload } from "../../claw-kit/payload.js";
import { UsageError } from "../../files/usage-error.js";
import { loadJxt } from "../../stanza/jxt.js";
import { withClientNamespace } from "../../stanza/neutral.js";
import type { Element } from "../../xml/element.js";
import { TRUSTED } from "../../xml/limits.js";
import { parseXml } from "../../xml/parse.js";
import { writeXml } from "../../xml/write.js";
import type { Module } from "./modules.js";

export interface ConversionOptions {
  readonly format: "json" | "jxt";
  /** A module whose default export is one StanzaJS definition or a list of them. It implies the format `jxt`. */
  readonly definitions?: Module;
}

/** Both directions for the content of one JSON file. */
export interface Conversion {
  /** What `toJson` has to give. */
  readonly expected: unknown;
  toJson(element: Element): unknown;
  toXml(): Element;
}

const defined = new WeakSet<Module>();

/** An object is converted as a claw of that format does it. A list is one of StanzaJS's own test cases. */
export function conversionFor(json: unknown, { format: given, definitions }: ConversionOptions): Conversion {
  if (definitions && !defined.has(definitions)) {
    if (!definitions.default) throw new UsageError('the definitions need a default export: "export default [ … ]"');
    loadJxt().registry.define(definitions.default as JXT.DefinitionOptions[]);
    defined.add(definitions);
  }
  if (Array.isArray(json) && typeof json[0] === "string") return testCase(json[0], json[1], json[2]);
  const format = definitions ? "jxt" : given;
  return {
    expected: json,
    toJson: (element) => JSON.parse(Payload.written(element).as(format).text),
    toXml: () => Payload.decode(JSON.stringify(json), format, TRUSTED).xml as Element,
  };
}

/** `path` names the element, `written` is the JSON that gives the XML, and `read` is the JSON that the XML gives. */
function testCase(path: string, written: unknown, read: unknown = written): Conversion {
  const { registry, parse } = loadJxt();
  return {
    expected: read,
    toJson: (element) =>
      JSON.parse(JSON.stringify(registry.import(parse(withClientNamespace(writeXml(element)))) ?? null)),
    toXml() {
      const exported = registry.export(path, written as JXT.JSONData);
      if (!exported) throw new Error(`StanzaJS has no definition for "${path}"; give yours with --definitions`);
      return parseXml(String(exported), TRUSTED);
    },
  };
}
