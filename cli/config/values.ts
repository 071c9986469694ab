import { messageOf } from "../../src/support/thrown.js";
import type { Shape } from "./shape.js";
import { type ConfigSource, type Path, Written } from "./source.js";

const BOOLEANS = new Map([
  ...["true", "yes", "on"].map((word) => [word, true] as const),
  ...["false", "no", "off"].map((word) => [word, false] as const),
]);

export function isMapping(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof Written);
}

/** Turns what was written into values: fills in variables, and gives each value the type that its place takes. */
export class ValueReader {
  readonly #source: ConfigSource;
  readonly #fill: (text: string) => string;

  constructor(source: ConfigSource, fill: (text: string) => string) {
    this.#source = source;
    this.#fill = fill;
  }

  read(node: unknown, shape: Shape, path: Path): unknown {
    if (node instanceof Written) return this.#scalar(node, shape, path);
    if (Array.isArray(node)) return node.map((item, index) => this.read(item, shape.at(index), [...path, index]));
    if (!isMapping(node)) return node;
    return Object.fromEntries(
      Object.entries(node).map(([key, value]) => [
        this.#filled(key, [...path, key]),
        this.read(value, shape.at(key), [...path, key]),
      ]),
    );
  }

  #scalar({ value, text: written }: Written, shape: Shape, path: Path): unknown {
    const text = typeof value === "string" ? this.#filled(value, path) : written;
    if (!shape.isKnown) return typeof value === "string" ? text : value;
    // A key with nothing after it, or with an empty default, counts as left out.
    if (value === null || (text === "" && value !== "")) return undefined;
    const word = text.trim().toLowerCase();
    if (shape.allows("boolean") && BOOLEANS.has(word)) return BOOLEANS.get(word);
    if (shape.allows("number") && /^-?\d+(?:\.\d+)?$/.test(word)) return Number(word);
    return shape.allows("string") || typeof value === "string" ? text : value;
  }

  #filled(text: string, path: Path): string {
    try {
      return this.#fill(text);
    } catch (error) {
      this.#source.problem(path, messageOf(error));
      return text;
    }
  }
}
