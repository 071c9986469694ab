export { amqp } from "./amqp.js";
export type { AmqpOptions } from "./options.js";
