export type { RedisOptions, RedisStoreOptions } from "./options.js";
export { redisPubsubStore } from "./pubsub-store.js";
export { redis } from "./redis.js";
