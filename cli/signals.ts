import { once } from "node:events";

/** Resolves on SIGTERM or Ctrl-C. */
export async function interrupted(): Promise<void> {
  await Promise.race([once(process, "SIGINT"), once(process, "SIGTERM")]);
}
