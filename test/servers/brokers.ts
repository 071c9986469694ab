import { amqp } from "snatch-router/amqp";
import { kafka } from "snatch-router/kafka";
import { redis } from "snatch-router/redis";
import { startKafka } from "./kafka.js";
import { describeWith, serverForSuite } from "./needs.js";
import { startRabbitMq } from "./rabbitmq.js";
import { startRedis } from "./redis.js";

// Each has `claw`, its entry in a config file; `put(queue, messages)`; and `read(queue)`, which takes nothing away.
export const BROKERS = { rabbitmq: startRabbitMq, kafka: startKafka, redis: startRedis };

export function clawFor({ claw: { type, ...own } }, options) {
  return { amqp, kafka, redis }[type]({ ...own, ...options });
}

/** The same suite on each broker. */
export function describeBrokers(title, needs, suite) {
  for (const [name, start] of Object.entries(BROKERS)) {
    describeWith([name, "openssl", ...needs], `${title}, on ${name}`, () => suite(serverForSuite(start), name));
  }
}
