import type { StanzaCondition, StanzaError } from "../../src/claw-kit/index.js";

const BY_CONDITION: Partial<Record<StanzaCondition, number>> = {
  "bad-request": 400,
  "jid-malformed": 400,
  forbidden: 403,
  "not-allowed": 403,
  "not-authorized": 403,
  "item-not-found": 404,
  conflict: 409,
  gone: 410,
  "internal-server-error": 500,
  "remote-server-timeout": 504,
};

/** The HTTP status of a message that has failed. Only an error that may clear gets one on which clients try again. */
export function statusFor({ condition, type }: StanzaError): number {
  return BY_CONDITION[condition as StanzaCondition] ?? (type === "wait" ? 503 : 422);
}
