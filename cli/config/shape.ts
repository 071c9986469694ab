import { z } from "zod";

type JsonSchema = z.core.JSONSchema.JSONSchema;

export function jsonSchemaOf(schema: z.ZodType): JsonSchema {
  return z.toJSONSchema(schema, { io: "input", unrepresentable: "any", target: "draft-7" });
}

/** What a schema allows at one place, over all its alternatives. It tells how to read a value, and what to suggest. */
export class Shape {
  static readonly ANYTHING = new Shape([]);
  readonly #alternatives: readonly JsonSchema[];

  private constructor(schemas: readonly unknown[]) {
    const flatten = (schema: JsonSchema): JsonSchema[] => [
      schema,
      ...(schema.anyOf ?? schema.oneOf ?? []).flatMap(flatten),
    ];
    this.#alternatives = schemas
      .filter((schema) => typeof schema === "object")
      .flatMap((schema) => flatten(schema as JsonSchema));
  }

  static of(schema: z.ZodType): Shape {
    return new Shape([jsonSchemaOf(schema)]);
  }

  get isKnown(): boolean {
    return this.#alternatives.some(({ type }) => type !== undefined);
  }

  get keys(): string[] {
    return [...new Set(this.#alternatives.flatMap(({ properties }) => Object.keys(properties ?? {})))];
  }

  get description(): string | undefined {
    return this.#alternatives.find(({ description }) => description)?.description;
  }

  allows(wanted: "string" | "number" | "boolean"): boolean {
    return this.#alternatives.some(({ type }) =>
      [type].flat().some((one) => (one === "integer" ? "number" : one) === wanted),
    );
  }

  at(step: PropertyKey): Shape {
    const inner = ({ items, properties = {}, additionalProperties }: JsonSchema): unknown => {
      if (typeof step === "number") return items;
      return Object.hasOwn(properties, step) ? properties[step as string] : additionalProperties;
    };
    return new Shape(this.#alternatives.map(inner));
  }
}
