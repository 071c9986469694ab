export function toError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error(String(thrown));
}

/** Node reports a failure on every address of a host as an `AggregateError` with no message of its own. */
export function messageOf(thrown: unknown): string {
  const error = toError(thrown);
  return error.message || (error instanceof AggregateError ? error.errors.map(messageOf).join("; ") : error.name);
}
