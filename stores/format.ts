import { SetupError } from "../src/contract/errors.js";

/** A format version stands for a store's own layout, and for the values that the router keeps in it. */
export function newerFormat(where: string, found: string, newest: number): SetupError {
  return new SetupError(
    `${where} has format version ${found}, and this release reads up to version ${newest}; upgrade snatch-router. Nothing was changed`,
  );
}
