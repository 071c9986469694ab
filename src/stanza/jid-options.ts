import { z } from "zod";
import { normaliseJid } from "./jid.js";
import { jidPattern } from "./jid-pattern.js";

export const jidOption = z.string().refine((text) => normaliseJid(text) !== undefined, "expected a JID");

export const jidPatternOption = z
  .string()
  .refine((text) => jidPattern(text) !== undefined, "expected a JID, in which * stands for any text");
