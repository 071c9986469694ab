import { jidPatternOption } from "../stanza/jid-options.js";
import { anyJidOf } from "../stanza/jid-pattern.js";
import { oneOrMore } from "../support/parse-options.js";

/** An option that takes one JID pattern or several, and gives a test for a bare JID. */
export const people = (fallback: string[]) => oneOrMore(jidPatternOption).prefault(fallback).transform(anyJidOf);
