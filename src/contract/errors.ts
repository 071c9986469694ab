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
