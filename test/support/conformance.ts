import { randomUUID } from "node:crypto";
import { conformanceSuite } from "snatch-router/testing";
import { expect, it } from "vitest";

export const BROKER = { redelivers: true, confirms: true, ordered: true };

/** A name for a queue, topic or stream that no other test uses. */
export const unique = (name = "q") => `${name}-${randomUUID().slice(0, 8)}`;

export function itConforms(subject) {
  for (const { name, run } of conformanceSuite(subject)) {
    it(name, { timeout: 120_000 }, () => expect(run()).resolves.toBeUndefined());
  }
}
