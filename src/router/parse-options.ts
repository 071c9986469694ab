import type { z } from "zod";

/** Options that do not fit their schema. The message lists every problem, and never a value. */
export class OptionsError extends Error {
  override readonly name = "OptionsError";
}

/** `owner` names the function that was given the options. */
export function parseOptions<Schema extends z.ZodType>(
  schema: Schema,
  input: unknown,
  owner: string,
): z.output<Schema> {
  const result = schema.safeParse(input);
  if (result.success) return result.data;
  const problems = result.error.issues.map(({ path, message }) =>
    path.length > 0 ? `${path.join(".")}: ${message}` : message,
  );
  throw new OptionsError(`${owner}: ${problems.join("; ")}`);
}
