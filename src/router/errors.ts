/**
 * A failure that trying again will not cure. From a claw's `open` it ends reconnecting; from its
 * `send` it refuses that one message; from a handler it skips the retries.
 */
export class PermanentError extends Error {
  override readonly name = "PermanentError";
}

/** A send, a request or a handler that ran out of time. */
export class TimeoutError extends Error {
  override readonly name = "TimeoutError";
}

/** The link that a send or a request needed is lost, down or stopped. */
export class LinkError extends Error {
  override readonly name = "LinkError";
}

export function toError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error(String(thrown));
}

/** Node reports a failure on every address of a host as an `AggregateError` with no message of its own. */
export function messageOf(thrown: unknown): string {
  const error = toError(thrown);
  return error.message || (error instanceof AggregateError ? error.errors.map(messageOf).join("; ") : error.name);
}
