import { z } from "zod";
import { brokerSettings, oneOrMore, positiveDuration, startOption, tlsOption } from "../../src/claw-kit/index.js";

/** The longest is 249 characters, and a dead-letter topic's name adds five. */
const topic = z
  .string()
  .regex(/^[\w.-]{1,244}$/, "expected a topic's name: letters, digits, dots, hyphens, underscores");

const BROKER = String.raw`\s*(?:kafka://)?(?:[\w.-]+|\[[\da-fA-F:]+\])(?::\d{1,5})?/?\s*`;
const brokers = z
  .string()
  .regex(
    new RegExp(`^${BROKER}(?:,${BROKER})*$`),
    'expected kafka://host:9092, or several with commas; a login goes in "sasl"',
  );

export const kafkaOptions = brokerSettings("topic").extend({
  url: oneOrMore(brokers).describe("One broker of the cluster, or several"),
  consume: oneOrMore(z.union([topic, z.strictObject({ topic, partitions: z.array(z.int().min(0)).min(1) })]))
    .default([])
    .describe("The topic or topics to read: a name, or { topic, partitions }"),
  publish: topic.optional().describe("The topic that sends go to"),
  group: z.string().min(1).optional().describe("The consumer group; by default, one named after the topics"),
  start: startOption,
  partition: z.int().min(0).optional().describe("Send everything to this partition, whatever its key"),
  trimmed: z.boolean().default(false).describe("Remove whitespace-only text from incoming stanzas"),
  sessionTimeout: positiveDuration.prefault("20s").describe("How long the group waits for a member that is silent"),
  timeout: positiveDuration.prefault("30s").describe("How long a broker may take over a request"),
  // Joining has to outwait the session of a member that was killed.
  connectTimeout: positiveDuration.prefault("90s").describe("How long one attempt to open the link may take"),
  tls: tlsOption.default(false),
  sasl: z
    .strictObject({
      mechanism: z.enum(["plain", "scram-sha-256", "scram-sha-512"]).default("plain"),
      username: z.string().min(1),
      password: z.string().min(1),
    })
    .optional()
    .describe("The login: { mechanism, username, password }"),
});

export type KafkaOptions = z.input<typeof kafkaOptions>;
export type ResolvedKafkaOptions = z.output<typeof kafkaOptions>;

export function topicsOf({ consume }: ResolvedKafkaOptions): string[] {
  return consume.map((source) => (typeof source === "string" ? source : source.topic));
}

/** Members of one group must read the same topics and partitions, so the default name holds them all. */
export function groupOf({ group, consume }: ResolvedKafkaOptions): string {
  const names = consume.map((source) =>
    typeof source === "string" ? source : [source.topic, ...source.partitions].join("-"),
  );
  return group ?? ["snatch", ...names.sort()].join(".");
}

export function brokersOf({ url }: ResolvedKafkaOptions): string[] {
  return url
    .flatMap((list) => list.split(","))
    .map((broker) => broker.trim().replace(/^kafka:\/\/|\/$/g, ""))
    .map((broker) => (/:\d+$/.test(broker) ? broker : `${broker}:9092`));
}
