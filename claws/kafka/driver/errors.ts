import { PermanentError, toError } from "../../../src/claw-kit/index.js";

interface Wrapper extends Error {
  readonly type?: string;
  readonly errors?: readonly Error[];
}

const NO_PERMISSION = "give this user the permission, or have the topic made beforehand";

/** The broker's refusals that will not clear, with what to change. */
const CURES: Readonly<Record<string, string>> = {
  MESSAGE_TOO_LARGE: "raise the topic's max.message.bytes",
  RECORD_LIST_TOO_LARGE: "raise the topic's segment.bytes",
  INVALID_RECORD: "a compacted topic needs a key",
  INVALID_TOPIC_EXCEPTION: "check the topic's name",
  TOPIC_AUTHORIZATION_FAILED: NO_PERMISSION,
  GROUP_AUTHORIZATION_FAILED: 'give this user the permission, or set "group"',
  CLUSTER_AUTHORIZATION_FAILED: NO_PERMISSION,
  POLICY_VIOLATION: NO_PERMISSION,
  INVALID_SESSION_TIMEOUT: 'set a "sessionTimeout" that the broker allows',
  INCONSISTENT_GROUP_PROTOCOL: 'clients of another kind are in the group; set another "group"',
  UNSUPPORTED_SASL_MECHANISM: 'check "sasl.mechanism"',
  ILLEGAL_SASL_STATE: 'this listener takes no login; remove "sasl", or check the port',
};

/** Finds the cause under kafkajs's wrappers. */
export function explain(thrown: unknown): Error {
  for (let error: Wrapper | undefined = toError(thrown); error; error = error.errors?.[0] ?? (error.cause as Wrapper)) {
    const cure = CURES[String(error.type)];
    if (error instanceof PermanentError) return error;
    if (cure) return new PermanentError(`the broker refuses (${error.type}); ${cure}`);
    if (error.name === "KafkaJSSASLAuthenticationError" && !/connection/i.test(error.message)) {
      return new PermanentError('the broker refused the login; check "sasl"');
    }
  }
  return toError(thrown);
}
