import { PermanentError, SetupError, UnavailableError } from "snatch-router/claw";
import { conformanceSuite } from "snatch-router/testing";
import { expect, it } from "vitest";
import { BROKER } from "../support/conformance.js";

const TROUBLES = ["down", "slow", "rate-limit", "login", "dead-letters"];

/** A broker in memory. A `careless` claw blames each trouble on the message, and consumes while it is checked. */
function subject({ careless = false, ...chosen }) {
  async function setUp({ settings }) {
    const [queue, sent, dead] = [new Set(), [], []];
    let [trouble, reader] = [];
    const failIf = (troubles, Kind) => {
      if (troubles.includes(trouble)) throw new (careless ? PermanentError : Kind)(trouble);
    };
    const deliver = (message) => {
      const ack = () => queue.delete(message);
      const reject = () => void (failIf(["dead-letters"], SetupError) ?? (dead.push(message) && ack()));
      reader?.receive({ ...message, receipt: { ack, reject } });
    };
    async function open(host) {
      reader = host.checking && !careless ? undefined : host;
      queue.forEach(deliver);
      const send = ({ packet }) => {
        failIf(["down", "slow", "rate-limit"], UnavailableError);
        failIf(["login"], SetupError);
        sent.push({ payload: packet.bytes });
      };
      return { send, pause() {}, resume() {}, async close() {} };
    }
    return {
      claw: { type: "memory", guarantees: BROKER, settings, open },
      put(messages) {
        for (const message of messages) deliver(queue.add(message) && message);
      },
      sent: () => sent,
      deadLetters: () => dead,
      listDeadLetters: () => (careless ? dead.splice(0) : dead),
      cause(kind) {
        trouble = kind;
        return () => {
          trouble = undefined;
        };
      },
    };
  }
  return { guarantees: BROKER, timeout: 10_000, setUp, ...chosen };
}

async function outcomes(options) {
  const always = conformanceSuite(subject({})).length;
  const added = conformanceSuite(subject({ troubles: TROUBLES, checks: true, ...options })).slice(always);
  return (await Promise.allSettled(added.map(({ run }) => run()))).map(({ reason }) => reason?.message);
}

it("adds a case for each trouble and two for checking, which a careful claw passes", async () => {
  expect(await outcomes({})).toEqual(Array(7).fill(undefined));
});

it("fails a careless claw in each of them", async () => {
  expect(await outcomes({ careless: true, timeout: 2000 })).toEqual(Array(7).fill(expect.any(String)));
});
