import { UsageError } from "../src/files/usage-error.js";
import { printable } from "../src/support/log.js";
import { OptionsError } from "../src/support/parse-options.js";
import { messageOf } from "../src/support/thrown.js";

export const EXIT = { failure: 1, usage: 2 } as const;

/** The errors that come from a fault in code, where the stack is the useful part. */
const FAULTS = [TypeError, ReferenceError, RangeError];

/** Tells the user what ended a command, and gives the exit status. */
export function report(error: unknown): number {
  const text = FAULTS.some((fault) => error instanceof fault) ? String((error as Error).stack) : messageOf(error);
  process.stderr.write(`snatch: ${printableLines(text)}\n`);
  return error instanceof UsageError || error instanceof OptionsError ? EXIT.usage : EXIT.failure;
}

/** Keeps line breaks and tabs, and escapes whatever else could steer a terminal. */
export function printableLines(text: string): string {
  return text.replace(/[^\n\t]+/g, printable);
}
