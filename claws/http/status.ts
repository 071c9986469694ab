import { type Failure, type LinkStatus, type StanzaCondition, StanzaError } from "../../src/claw-kit/index.js";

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

/** The reasons of sends that fail on the message's own form: it is no stanza, or has no addressee. */
const UNSENDABLE =
  /^(?:cannot send this: (?!there is no claw)|only a message, presence or iq|"to" is not a JID|a [\w' -]+ needs a (?:"to"|JID))/;

/** The error for the caller. The router calls any refused send an internal error, on which callers try again. */
export function answerTo({ answer, reason }: Failure): StanzaError {
  const unsendable = answer.condition === "internal-server-error" && UNSENDABLE.test(reason);
  return unsendable ? new StanzaError("not-acceptable", { text: reason }) : answer;
}

/** The HTTP status of a message that has failed. Only an error that may clear gets one on which clients try again. */
export function statusFor({ condition, type }: StanzaError): number {
  return BY_CONDITION[condition as StanzaCondition] ?? (type === "wait" ? 503 : 422);
}

/** A link's status, from the URL that it calls or serves. */
export function statusAt(url: string | undefined): LinkStatus {
  return url === undefined ? {} : { transport: url.slice(0, url.indexOf(":")), peer: url };
}
