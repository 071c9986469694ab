import { vi } from "vitest";

/** Waits for a condition, and gives its value. */
export function until<Value>(condition: () => Value | Promise<Value>, timeout = 30_000) {
  return vi.waitUntil(condition, { timeout, interval: 5 });
}
