export { redisGatewayStore } from "./gateway-store.js";
export type { RedisOptions, RedisRouteStoreOptions, RedisStoreOptions } from "./options.js";
export { redisPubsubStore } from "./pubsub-store.js";
export { redis } from "./redis.js";
export { redisRouteStore } from "./routes/store.js";
