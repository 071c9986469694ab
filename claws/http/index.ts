export type { RestOptions } from "./rest/options.js";
export { rest } from "./rest/rest.js";
