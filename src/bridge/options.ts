import { z } from "zod";
import { jidPatternOption } from "../stanza/jid-options.js";
import { oneOrMore } from "../support/parse-options.js";
import { positiveDuration, sizeOption } from "../support/units.js";
import { problemWith } from "./fields.js";
import { mistakeIn } from "./mapping/mistakes.js";

const template = z.string().superRefine((text, context) => {
  const message = problemWith(text);
  if (message) context.addIssue({ code: "custom", message });
});

const regex = z.string().refine((source) => {
  try {
    return Boolean(new RegExp(source, "u"));
  } catch {
    return false;
  }
}, "expected a regular expression");

/** The issue's `index` lets a config file point into the expression. */
const expression = z
  .string()
  .min(1)
  .superRefine((source, context) => {
    const { message, index } = (source && mistakeIn(source)) || {};
    if (message) context.addIssue({ code: "custom", message, params: { index } });
  });

const TYPES = [
  ...["chat", "groupchat", "headline", "normal", "error"],
  ...["available", "unavailable", "probe", "subscribe", "subscribed", "unsubscribe", "unsubscribed"],
  ...["get", "set", "result"],
] as const;

const target = z.strictObject({
  claw: z.string().describe("The claw to send through"),
  destination: template.optional().describe('The queue, topic, stream or path, such as "in.{sender.domain}" in quotes'),
  key: template.optional().describe('The routing key or record key, such as "{sender.bare}" in quotes'),
});

const rule = z
  .strictObject({
    from: oneOrMore(z.string()).optional().describe("The claw that the message came through"),
    exchange: oneOrMore(z.string())
      .optional()
      .describe("The message's path, queue, topic or stream; * stands for any text"),
    stanza: oneOrMore(z.enum(["message", "presence", "iq", "none"]))
      .optional()
      .describe("The kind of stanza; none for a payload that is not a stanza"),
    type: oneOrMore(z.enum(TYPES)).optional().describe("The stanza's type"),
    sender: oneOrMore(jidPatternOption).optional().describe("The sender; * stands for any text"),
    addressee: oneOrMore(jidPatternOption).optional().describe("The addressee; * stands for any text"),
    namespace: oneOrMore(z.string()).optional().describe("The namespace of one of the stanza's children"),
    own: z.boolean().optional().describe("Whether the claw itself sent the message, as when a room echoes a bot"),
    body: z
      .union([z.string(), z.strictObject({ regex })])
      .optional()
      .describe("The whole body, with * for any text; or { regex }"),
    when: expression.optional().describe("A JSONata expression over json, text, via and said, that must be true"),
    map: expression.optional().describe("A JSONata expression, in quotes, that builds the messages to send"),
    reply: expression.optional().describe("A JSONata expression, in quotes, that builds an answer to the sender"),
    to: oneOrMore(z.union([z.string(), target]))
      .optional()
      .describe("The claw or claws to send the message through"),
    drop: z.boolean().default(false).describe("Drop the message"),
    continue: z.boolean().default(false).describe("Go on to the later rules"),
    keepHeaders: z.boolean().default(false).describe("Forward the message's headers too"),
  })
  .refine(
    ({ to, drop, reply }) => drop || to?.length || reply,
    'a rule needs either "to" or "drop: true", or a "reply"',
  )
  .refine(({ to, drop }) => !(drop && to?.length), 'a rule needs either "to" or "drop: true"')
  .refine(({ drop, reply }) => !(drop && reply), {
    path: ["drop"],
    error: 'a rule with only "reply" forwards nothing; remove "drop"',
  })
  .refine(({ map, reply, to }) => !(map && reply) || to?.length, { path: ["map"], error: '"map" needs "to"' })
  .refine((given) => !(given.drop && given.continue), { path: ["continue"], error: "a dropped message cannot go on" })
  .refine((given) => !(given.drop && given.map), { path: ["map"], error: "a dropped message needs no map" });

export const ruleList = z.array(rule).min(1);

export const ruleSettings = z.strictObject({
  unmatched: z.enum(["reject", "drop"]).default("reject").describe("What becomes of a message that no rule matches"),
  maxHops: z.int().min(1).default(8).describe("How often rules may forward one message before that counts as a loop"),
  expressionTimeout: positiveDuration
    .prefault("1s")
    .describe("How much processor time an expression, or a regex in body, may use on one message"),
  maxBodySize: sizeOption
    .refine((size) => size >= 32, "expected at least 32 bytes")
    .prefault("16KiB")
    .describe('The size at which a body that "map" has built is cut'),
  maxMapCount: z.int().min(1).default(10_000).describe('The most messages that one "map" may build from one message'),
  maxMapSize: sizeOption
    .refine((size) => size > 0, "expected a size above zero")
    .prefault("16MiB")
    .describe('The most bytes that one "map" or "reply" may build from one message'),
});

/** One rule of `rules`: the conditions that a message must meet, and what to do with a message that meets them. */
export type Rule = z.input<typeof rule>;
export type ResolvedRule = z.output<typeof rule>;
/** The settings that apply to a whole list of rules. */
export type RuleSettings = z.input<typeof ruleSettings>;
export type ResolvedRuleSettings = z.output<typeof ruleSettings>;
