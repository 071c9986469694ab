// A pubsub service that keeps its nodes in Redis, and publishes each item to Kafka too.
import { message, xml } from "snatch-router";
import { redisPubsubStore } from "snatch-router/redis";
import { discovery, mux, ping, pubsubService } from "snatch-router/services";

export default mux([
  discovery(),
  ping(),
  pubsubService({
    store: redisPubsubStore({ url: process.env.REDIS_URL }),
    onPublish(node, { id, payload, publisher }, ctx) {
      ctx.send(message({ id, from: publisher }, xml("item", { node, id }, payload)), { claw: "log", key: node });
    },
  }),
]);
