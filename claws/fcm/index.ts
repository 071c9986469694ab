export { fcm } from "./fcm.js";
export type { FcmOptions } from "./options.js";
