/** Turns whatever was thrown into an error whose message can be read. It never throws itself. */
export function toError(thrown: unknown): Error {
  try {
    return thrown instanceof Error && typeof thrown.message === "string" ? thrown : new Error(String(thrown));
  } catch {
    return new Error("something was thrown that cannot be read as an error or as text");
  }
}

/** Node reports a failure on every address of a host as an `AggregateError` with no message of its own. */
export function messageOf(thrown: unknown): string {
  const error = toError(thrown);
  return error.message || (error instanceof AggregateError ? error.errors.map(messageOf).join("; ") : error.name);
}
