import { join } from "node:path";
import { onTestFinished } from "vitest";
import { startRedis } from "../servers/redis.js";
import { folderWith, runningRouter } from "../support/cli.js";
import { until } from "../support/until.js";
import { numberIn, tally, witness } from "./rig.js";

/** Messages in each tick of 10 ms. */
const PER_TICK = 5;

/** Steady traffic from XMPP to the address `to`, and routers that bridge it to Redis. `run` starts one on a config file. */
export async function steadyBridge(startServer, to, xmppOn, run = runningRouter) {
  const [server, redis] = await Promise.all([startServer(), startRedis()]);
  onTestFinished(() => Promise.all([server.stop(), redis.stop()]));
  const config = {
    rules: [
      { from: "xmpp", stanza: "message", to: "queue" },
      { from: "xmpp", drop: true },
    ],
    claws: { xmpp: xmppOn(server), queue: { type: "redis", url: redis.url, publish: "out" } },
  };
  const file = join(folderWith({ "snatch.json": JSON.stringify(config) }), "snatch.json");
  const routers = [];
  const startRouter = async () => routers[routers.push(await run(file)) - 1];
  const first = await startRouter();

  const bounced = new Set();
  const source = await witness(server, "echo.localhost", (stanza) => bounced.add(numberIn(stanza)));
  let sent = 0;
  const numbered = () =>
    `<message from="echo.localhost" to="${to}" type="chat" id="n${sent++}"><body>é😀</body></message>`;
  const ticker = setInterval(() => source.write(Array.from({ length: PER_TICK }, numbered).join("")), 10);
  onTestFinished(() => clearInterval(ticker));

  const numbersIn = (entries) => entries.map(({ payload }) => numberIn(String(payload)));
  /** Resolves when a message that is sent from now on has arrived. */
  async function flowing() {
    const next = sent;
    await until(
      async () => numberIn(String(await redis.call("XREVRANGE", "out", "+", "-", "COUNT", 1))) >= next,
      60_000,
    );
  }
  return {
    redis,
    first,
    startRouter,
    flowing,
    /** Ends the traffic, and counts what has become of it. */
    async count() {
      await flowing();
      clearInterval(ticker);
      const counts = async () => tally(sent, numbersIn(await redis.read("out")), bounced);
      const complete = (timeout) => until(async () => (await counts()).lost.length === 0, timeout).catch(() => false);
      // ejabberd can store a message just after a login has emptied the store. It then comes with the next login.
      if (!(await complete(5000))) {
        routers.at(-1).child.kill();
        await routers.at(-1).ended;
        await startRouter();
        await complete(20_000);
      }
      const { lost, ...rest } = await counts();
      return { ...rest, lost: lost.length };
    },
  };
}
