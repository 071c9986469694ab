import { type Deferred, deferred, oncePerTick } from "../../src/claw-kit/index.js";
import type { Argument, Connection } from "./connection.js";
import { isReply } from "./refusals.js";

const BATCH_ENTRIES = 250;

/** Each entry is a count, and then that many arguments of XADD. */
const ADD_ALL = `
local at = 1
while at <= #ARGV do
  local last = at + ARGV[at]
  redis.call('XADD', KEYS[1], unpack(ARGV, at + 1, last))
  at = last + 1
end`;

/** Lua unpacks about 8,000 values at most. */
const MOST_FIELDS = 4000;

/** Turns the error of an XADD into the one that its sends get. */
type Blame = (error: unknown, stream: string) => Error;

interface Batch {
  readonly stream: string;
  readonly args: Argument[];
  readonly outcome: Deferred;
  entries: number;
}

/** Adds entries in order. Those of one tick for one stream go as one script, since ioredis is costly per command. */
export class Writer {
  readonly #redis: Connection;
  readonly #head: readonly Argument[];
  readonly #blame: Blame;
  #mayScript = false;
  #batch: Batch | undefined;
  readonly #flushSoon = oncePerTick(() => this.#flush());

  constructor(redis: Connection, maxLength: number | undefined, blame: Blame) {
    this.#redis = redis;
    this.#head = maxLength === undefined ? ["*"] : ["MAXLEN", "~", maxLength, "*"];
    this.#blame = blame;
  }

  /** A user may be denied scripts, or the right to read a key that they need, and then sends entries one by one. */
  async start(stream: string | undefined): Promise<this> {
    const keys = stream === undefined ? [] : [stream];
    this.#mayScript = await this.#redis.call("EVAL", ["return 1", keys.length, ...keys]).then(Boolean, () => false);
    return this;
  }

  add(stream: string, fields: readonly Argument[]): Promise<void> {
    const alone = !this.#mayScript || fields.length > MOST_FIELDS;
    if (alone || this.#batch?.stream !== stream || this.#batch.entries === BATCH_ENTRIES) this.#flush();
    if (alone)
      return this.#redis
        .call<void>("XADD", [stream, ...this.#head, ...fields])
        .catch((error) => Promise.reject(this.#blame(error, stream)));
    this.#batch ??= { stream, args: [ADD_ALL, 1, stream], outcome: deferred(), entries: 0 };
    this.#batch.args.push(this.#head.length + fields.length, ...this.#head, ...fields);
    this.#batch.entries++;
    this.#flushSoon();
    return this.#batch.outcome.promise;
  }

  #flush(): void {
    const batch = this.#batch;
    this.#batch = undefined;
    if (!batch) return;
    this.#redis.call<void>("EVAL", batch.args).then(batch.outcome.resolve, (error) => {
      // The script may be all that is denied, so the next try goes without it.
      if (isReply(error, /^NOPERM/)) this.#mayScript = false;
      batch.outcome.reject(this.#blame(error, batch.stream));
    });
  }
}
