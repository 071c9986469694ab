import type { Failure } from "./claw.js";

/** What a dead letter carries besides the message's own headers. The names are the same on every broker. */
export const DEAD_LETTER_HEADERS = {
  reason: "snatch-dead-reason",
  attempts: "snatch-dead-attempts",
  /** The queue, topic or stream that it was read from. */
  source: "snatch-dead-source",
  /** When it failed, in ISO 8601. */
  at: "snatch-dead-at",
} as const;

/** Brokers limit the size of headers, and an error's message can quote a whole payload. */
const LONGEST_REASON = 1000;

/** Where a source's dead letters go unless a claw's `deadLetter` says otherwise. */
export function deadLetterPlace(source: string): string {
  return `${source}.dead`;
}

export function deadLetterHeaders({ reason, attempts }: Failure, source: string): Record<string, string> {
  return {
    [DEAD_LETTER_HEADERS.reason]: reason.slice(0, LONGEST_REASON),
    [DEAD_LETTER_HEADERS.attempts]: String(attempts),
    [DEAD_LETTER_HEADERS.source]: source,
    [DEAD_LETTER_HEADERS.at]: new Date().toISOString(),
  };
}
