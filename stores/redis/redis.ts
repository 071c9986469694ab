import type { Store } from "../../src/contract/store.js";
import { parseOptions } from "../../src/support/parse-options.js";
import { type SharedStoreOptions, sharedStoreOptions } from "../options.js";

/**
 * A store in Redis, which any number of routers can share.
 * @example createRouter({ behaviour, claws, store: redisStore({ url: "redis://127.0.0.1", prefix: "desk" }) })
 */
export function redisStore(input: SharedStoreOptions = {}): Store {
  const options = parseOptions(sharedStoreOptions, input, "redisStore");
  return { type: "redis", shared: true, open: async (host) => (await import("./session.js")).openRedis(options, host) };
}
