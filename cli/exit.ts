import { messageOf } from "../src/router/errors.js";
import { printable } from "../src/router/log.js";
import { OptionsError } from "../src/router/parse-options.js";

export const EXIT = { failure: 1, usage: 2 } as const;

/** A mistake in the command line or in a file. The message is shown as it is, and may have several lines. */
export class UsageError extends Error {
  override readonly name = "UsageError";
}

/** The errors that come from a fault in code, where the stack is the useful part. */
const FAULTS = [TypeError, ReferenceError, RangeError];

/** Tells the user what ended a command, and gives the exit status. */
export function report(error: unknown): number {
  const text = FAULTS.some((fault) => error instanceof fault) ? String((error as Error).stack) : messageOf(error);
  process.stderr.write(`snatch: ${text.split("\n").map(printable).join("\n")}\n`);
  return error instanceof UsageError || error instanceof OptionsError ? EXIT.usage : EXIT.failure;
}
