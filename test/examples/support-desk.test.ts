import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { message } from "snatch-router";
import { expect, it } from "vitest";
import { describeWith, serverForSuite } from "../servers/needs.js";
import { startProsody } from "../servers/prosody.js";
import { startRedis } from "../servers/redis.js";
import { slixmppUser } from "../servers/slixmpp.js";
import { SECRET } from "../servers/xmpp.js";
import { folderWith, ROOT, snatch } from "../support/cli.js";
import { until } from "../support/until.js";

const example = (name) => readFileSync(join(ROOT, "examples/support-desk", name), "utf8");

const VERSION_1 = `import { message, said } from "snatch-router";
export default {
  durable: { version: 1 },
  actorPer: (event) => event.via?.jid?.split("/")[0],
  init: () => ({ text: "" }),
  handle(event, { text }, ctx) {
    if (!said(event)) return;
    ctx.reply(message({ type: "chat" }, "Noted."));
    return { text: text + said(event).text + "\\n" };
  },
};`;

describeWith(["prosody", "slixmpp", "redis"], "the support desk", () => {
  const [prosody, redis] = [serverForSuite(startProsody), serverForSuite(startRedis)];

  it("keeps a ticket through a reload with a migration, and a kill", { timeout: 120_000 }, async () => {
    const cwd = folderWith({ "desk.ts": VERSION_1, "snatch.yaml": example("snatch.yaml") });
    const env = { XMPP_PORT: prosody.ports.component, XMPP_SECRET: SECRET, REDIS_URL: redis.url, REMIND_AFTER: "3s" };
    const boot = async () => {
      const router = snatch(["run", "--watch"], { cwd, env });
      await router.prints(/"msg":"ready"/);
      return router;
    };
    const [first, mina] = await Promise.all([boot(), slixmppUser(prosody)]);
    const say = (text) => mina.send(message({ to: "desk.localhost", type: "chat" }, text));
    const hears = (text) => until(() => mina.bodies().some((body) => body.includes(text)));

    say("The printer is on fire");
    await hears("Noted.");
    writeFileSync(join(cwd, "desk.ts"), example("desk.ts"));
    await first.prints(/is reloaded/);
    say("On the second floor");
    await hears("Noted as line 2");
    first.child.kill("SIGKILL");
    await first.ended;

    await boot();
    await hears("Is there more?");
    say("done");
    await hears("Our staff have your ticket");
    const tickets = async () => (await redis.read("tickets")).map(({ payload }) => JSON.parse(payload));
    await expect
      .poll(tickets)
      .toEqual([{ from: "mina@localhost", lines: ["The printer is on fire", "On the second floor"] }]);
    say("Another thing");
    await hears("Noted as line 1");
  });
});
