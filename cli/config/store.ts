import { resolve } from "node:path";
import { z } from "zod";
import type { Behaviour } from "../../src/contract/behaviour.js";
import type { Store } from "../../src/contract/store.js";
import { localStore } from "../../stores/local/local.js";
import { localStoreOptions, sharedStoreOptions } from "../../stores/options.js";
import { redisStore } from "../../stores/redis/redis.js";

const DEFAULT_PATH = ".snatch";

export const storeEntry = z.discriminatedUnion(
  "type",
  [
    localStoreOptions.extend({ type: z.literal("local"), path: localStoreOptions.shape.path.default(DEFAULT_PATH) }),
    sharedStoreOptions.extend({ type: z.literal("redis") }),
  ],
  { error: 'expected the type "local" or "redis"' },
);

export interface ConfiguredStore {
  readonly store: Store;
  /** The folder of a local one. */
  readonly path: string | undefined;
}

/** A durable behaviour that is given no store gets a local one beside the config file. */
export function storeOf(
  entry: z.input<typeof storeEntry> | undefined,
  { durable }: Behaviour,
  folder: string,
): ConfiguredStore | undefined {
  if (entry?.type === "redis") {
    const { type: _, ...options } = entry;
    return { store: redisStore(options), path: undefined };
  }
  if (!entry && (!durable || durable.state === false)) return undefined;
  const path = resolve(folder, entry?.path ?? DEFAULT_PATH);
  return { store: localStore({ path, wait: entry?.wait }), path };
}
