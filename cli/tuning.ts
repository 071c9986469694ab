import { setFlagsFromString } from "node:v8";

/**
 * V8 sees that messages which wait for a confirmation survive a collection, and from then on makes all their like in
 * the old generation. They are garbage soon after, and costly to collect there.
 */
export function tuneGarbageCollector(): void {
  setFlagsFromString("--no-allocation-site-pretenuring");
}
