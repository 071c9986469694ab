export { serveAdmin } from "./admin.js";
export type { AdminOptions } from "./options.js";
