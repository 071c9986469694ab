export type { RequestHandler } from "../http/handler.js";
export { adminHandler, serveAdmin } from "./admin.js";
export type { AdminHandlerOptions, AdminOptions } from "./options.js";
