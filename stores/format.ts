import { SetupError } from "../src/contract/errors.js";

/** Of a store's own layout, and of the values that the router keeps in it. */
export const FORMAT = 1;

export function newerFormat(where: string, found: string): SetupError {
  return new SetupError(
    `${where} has format version ${found}, and this release reads version ${FORMAT}; upgrade snatch-router. Nothing was changed`,
  );
}
