import { z } from "zod";

const rule = z.strictObject({
  from: z.string().describe("The claw that the message came through"),
  to: z.string().describe("The claw that it is sent through"),
});

export const ruleList = z.array(rule).min(1);

export type Rule = z.input<typeof rule>;
