import { bareOf } from "../stanza/jid.js";
import { jidPatternOption } from "../stanza/jid-options.js";
import { anyJidOf } from "../stanza/jid-pattern.js";
import { StanzaError } from "../stanza/stanza-error.js";
import { oneOrMore } from "../support/parse-options.js";
import type { Call } from "./handler.js";

/** An option that takes one JID pattern or several, and gives a test for a bare JID. */
export const people = (fallback: string[]) => oneOrMore(jidPatternOption).prefault(fallback).transform(anyJidOf);

/** Returns the sender's bare JID. */
export function userOf({ via }: Call): string {
  if (via.jid === undefined) throw new StanzaError("not-authorized", { text: "The request has no sender" });
  return bareOf(via.jid);
}
