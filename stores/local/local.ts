import { resolve } from "node:path";
import type { Store } from "../../src/contract/store.js";
import { parseOptions } from "../../src/support/parse-options.js";
import { type LocalStoreOptions, localStoreOptions } from "../options.js";

/**
 * A store in a folder, on LMDB, for one process. There is nothing to start.
 * @example createRouter({ behaviour, claws, store: localStore({ path: "./data" }) })
 */
export function localStore(input: LocalStoreOptions): Store {
  const options = parseOptions(localStoreOptions, input, "localStore");
  const path = resolve(options.path);
  return {
    type: "local",
    shared: false,
    // Loaded on first use, so that a program with no local store never loads LMDB.
    open: async (host) => (await import("./session.js")).openLocal(path, options.wait, host),
  };
}
