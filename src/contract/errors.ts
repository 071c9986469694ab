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

/**
 * The destination's fault, which will pass: it is down, overloaded or limits the rate. From `send`, the router
 * holds every message for that destination and probes it with back-off. No message is refused over it.
 * @example throw new UnavailableError("the server answered with status 429", { retryAfter: 1000 })
 */
export class UnavailableError extends Error {
  override readonly name = "UnavailableError";
  /** The least wait before the next probe, in milliseconds. */
  readonly retryAfter: number | undefined;
  /**
   * Whether the message itself may be the cause, as with an HTTP 500. The router then probes with other messages,
   * out of order, and refuses one that keeps failing while they pass.
   */
  readonly maybeMessage: boolean;

  constructor(
    message: string,
    options: { readonly retryAfter?: number; readonly maybeMessage?: boolean; readonly cause?: unknown } = {},
  ) {
    super(message, options);
    this.retryAfter = options.retryAfter;
    this.maybeMessage = options.maybeMessage ?? false;
  }
}

/**
 * The set-up's fault: a refused login, a missing right. Its message names the cure. From `send`, the destination
 * is held and probed until somebody has put it right. From `open` or `host.lost`, the claw fails.
 * @example throw new SetupError('the server refuses the login; check "token"')
 */
export class SetupError extends Error {
  override readonly name = "SetupError";
}
