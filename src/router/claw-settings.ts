import { z } from "zod";
import { loadJxt } from "../stanza/jxt.js";
import { DEEPEST, DEFAULT_LIMITS } from "../xml/limits.js";
import { FORMATS } from "./packet.js";
import { positiveDuration, size } from "./units.js";

export interface Bound {
  readonly count: number;
  readonly bytes: number;
}

const bound = (count: number, bytes: string, least: number) =>
  z.strictObject({ count: z.int().min(least).default(count), bytes: size.prefault(bytes) }).prefault({});

/** The options that every claw takes. Each claw's schema extends this one. */
export const clawSettings = z.strictObject({
  learnRoutes: z.boolean().default(true).describe("Route sends for a JID to the claw that last heard from it"),
  mailbox: bound(1000, "16MiB", 1).describe("Messages that may wait for the behaviour before the claw is paused"),
  readAhead: bound(50_000, "32MiB", 1).describe("Messages that a paused claw may read on the way to an awaited answer"),
  outbox: bound(10_000, "32MiB", 0).describe("Unconfirmed sends at which their sources are paused; count 0 fails fast"),
  reconnect: z
    .strictObject({ min: positiveDuration.prefault("100ms"), max: positiveDuration.prefault("10s") })
    .prefault({})
    .describe("The first and the longest wait between attempts"),
  connectTimeout: positiveDuration.prefault("30s").describe("How long one attempt to open the link may take"),
  maxStanzaSize: size.default(DEFAULT_LIMITS.maxSize).describe("The largest stanza that is read"),
  maxStanzaDepth: z.int().min(1).max(DEEPEST).default(DEFAULT_LIMITS.maxDepth).describe("The deepest that is read"),
});

export type ClawSettings = z.input<typeof clawSettings>;
export type ResolvedSettings = z.output<typeof clawSettings>;

export const formatOption = z
  .enum(FORMATS)
  .superRefine((format, context) => {
    try {
      if (format === "jxt") loadJxt();
    } catch (error) {
      context.addIssue({ code: "custom", message: (error as Error).message });
    }
  })
  .default("xml")
  .describe("How payloads are written");

/** Picks the common settings out of a claw's options, leaving its secrets behind. */
export function settingsOf(options: ClawSettings): ClawSettings {
  return Object.fromEntries(Object.entries(options).filter(([key]) => key in clawSettings.shape));
}

/** An option that takes one value or several, and gives a list. */
export function oneOrMore<Item extends z.ZodType>(
  item: Item,
): z.ZodType<z.output<Item>[], z.input<Item> | z.input<Item>[]> {
  return z.union([item, z.array(item)]).transform((value) => [value].flat()) as never;
}

/** The options that the brokers share. `place` is what the broker calls a queue. */
export const brokerSettings = (place: string) =>
  clawSettings.extend({
    format: formatOption,
    prefetch: z.int().min(1).max(65_535).default(1000).describe("The most messages that are taken and not yet settled"),
    deadLetter: z.string().min(1).optional().describe(`The ${place} for failed messages; by default, "<source>.dead"`),
  });

export const startOption = z
  .enum(["earliest", "latest"])
  .default("earliest")
  .describe("Where a group that has read nothing yet begins");
