import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { parse } from "yaml";
import { startEjabberd } from "../servers/ejabberd.js";
import { describeWith } from "../servers/needs.js";
import { startProsody } from "../servers/prosody.js";
import { proxyTo } from "../servers/proxy.js";
import { startRedis } from "../servers/redis.js";
import { slixmppUser } from "../servers/slixmpp.js";
import { PASSWORD } from "../servers/xmpp.js";
import { folderWith, ROOT, runningRouter } from "../support/cli.js";
import { inRoom } from "../support/rooms.js";
import { until } from "../support/until.js";

const ALERTS = process.env.CHAOS_FAULTS ? 1000 : 160;
const ROOM = "ops@rooms.localhost";
const EXAMPLE = join(ROOT, "examples/room-bot");

/** The example's config file, with the way to this server added. */
function exampleFor(server, port) {
  const config = parse(readFileSync(join(EXAMPLE, "snatch.yaml"), "utf8"));
  Object.assign(config.claws.xmpp, {
    host: "127.0.0.1",
    port,
    tls: { ca: server.certificates.ca },
    reconnect: { max: 500 },
  });
  config.behaviour = join(EXAMPLE, config.behaviour);
  return join(folderWith({ "snatch.json": JSON.stringify(config) }), "snatch.json");
}

for (const [name, start] of Object.entries({ prosody: startProsody, ejabberd: startEjabberd })) {
  describeWith([name, "redis", "slixmpp", "openssl"], `the room bot on ${name}`, () => {
    it(`posts ${ALERTS} alerts in order through a kick, a restart and the rate limit`, {
      timeout: 300_000,
    }, async () => {
      const [server, redis] = await Promise.all([start(), startRedis()]);
      onTestFinished(() => Promise.all([server.stop(), redis.stop()]));
      const proxy = await proxyTo(server.ports.client);
      const alerts = Array.from({ length: ALERTS }, (_, number) => `Alert ${number}: disk <${number}> is 95% full`);
      await redis.put(
        "alerts",
        alerts.map((payload) => ({ payload })),
      );

      const visits = [];
      const enter = async () =>
        visits.push(await inRoom(await slixmppUser(server, "admin@localhost/desk"), ROOM).create("boss"));
      const heard = () => visits.flatMap((visit) => visit.heardFrom("alerts"));
      await enter();
      const began = Date.now();
      const env = { ROOM, XMPP_JID: "bot@localhost", XMPP_PASSWORD: PASSWORD, REDIS_URL: redis.url };
      await runningRouter(exampleFor(server, proxy.port), { env });

      await until(() => heard().length >= ALERTS / 10, 100_000);
      await visits[0].change({ nick: "alerts", role: "none" });
      const beforeKick = heard().length;
      await until(() => heard().length >= beforeKick + ALERTS / 10, 100_000);

      // The witness can only hear what is said while it is in the room, so the bot loses the server first and gets it last.
      proxy.stalled = proxy.refusing = true;
      await visits[0].catchUp();
      const beforeRestart = heard().length;
      await server.restart();
      await enter();
      proxy.cut();
      proxy.stalled = proxy.refusing = false;

      await until(() => heard().at(-1) === alerts.at(-1), 200_000);
      const repeated = heard().length - ALERTS;
      console.log(`${name}: ${ALERTS} alerts in ${Math.round((Date.now() - began) / 1000)} s, ${repeated} repeated`);
      expect([...new Set(heard())]).toEqual(alerts);
      expect(repeated).toBeLessThanOrEqual(1);
      expect(beforeRestart, "the faults struck amid traffic").toBeLessThan(ALERTS);
      await expect.poll(async () => (await redis.call("XPENDING", "alerts", "snatch"))[0]).toBe(0);
      expect(await redis.read("alerts.dead")).toEqual([]);

      visits[1].say("!ping");
      await expect.poll(() => heard().at(-1)).toBe("pong");
    });
  });
}
