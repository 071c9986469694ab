/** A mistake in a command line or in a file. The message is shown as it is, and may have several lines. */
export class UsageError extends Error {
  override readonly name = "UsageError";
}
