import { passOverDeadLetters as listAmqp } from "../../claws/amqp/dead-letters.js";
import { passOverDeadLetters as listRedis } from "../../claws/redis/dead-letters.js";

async function slow(broker) {
  broker.signal("SIGSTOP");
  return () => broker.signal("SIGCONT");
}

const ALL = { configure: ".*", write: ".*", read: ".*" };

const changeUser = (change) => async (rabbit) => {
  await rabbit.setUsers({ claw: { ...ALL, ...change } });
  return () => rabbit.setUsers({ claw: ALL });
};

/** Runs one command of the broker's own tool now, and the other as the cure. */
const during = (tool, begin, end) => async (broker) => {
  await broker[tool](...begin);
  return () => broker[tool](...end);
};

const ALLOW_ALL = ["ACL", "SETUSER", "claw", "reset", "on", ">p", "~*", "+@all"];

/**
 * For the conformance suite: how to cause each trouble on a broker, and how to `list` its dead letters.
 * The claw logs in as "claw" with the password "p", a user that the cure of `login` creates.
 */
export const TROUBLES = {
  rabbitmq: {
    list: listAmqp,
    login: changeUser({ password: "another" }),
    down: during("control", ["set_vm_memory_high_watermark", "0"], ["set_vm_memory_high_watermark", "0.4"]),
    slow,
    "rate-limit": (rabbit, { publish }) =>
      during(
        "control",
        ["set_policy", "short", `^${publish}$`, '{"max-length":3,"overflow":"reject-publish"}'],
        ["clear_policy", "short"],
      )(rabbit),
    "dead-letters": changeUser({ write: "^$" }),
  },
  redis: {
    list: listRedis,
    async login(redis) {
      await redis.call("ACL", "SETUSER", "claw", "resetpass", ">another");
      // Redis forgets at a restart the users that are not in its file.
      return () => redis.call(...ALLOW_ALL).then(() => redis.call("CONFIG", "REWRITE"));
    },
    down: during("call", ["CONFIG", "SET", "maxmemory", "1"], ["CONFIG", "SET", "maxmemory", "0"]),
    slow,
    "dead-letters": during("call", ["ACL", "SETUSER", "claw", "-xadd"], ALLOW_ALL),
  },
};
