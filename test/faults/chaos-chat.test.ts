import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { message } from "snatch-router";
import { expect, it } from "vitest";
import { describeWith } from "../servers/needs.js";
import { slixmppUser } from "../servers/slixmpp.js";
import { SERVERS_WITH_ARCHIVES } from "../support/archives.js";
import { folderWith, runningRouter } from "../support/cli.js";
import { botOn, inRoom } from "../support/rooms.js";
import { until } from "../support/until.js";

const FULL = process.env.CHAOS_FAULTS !== undefined;
const FAULTS = Math.ceil(Number(process.env.CHAOS_FAULTS ?? 5) * 0.4);
const MISSED = 10_000;
const ROOM = "hall@rooms.localhost";

/** Counts the messages of each place, and notes each one whose number is not the next. It tells that when asked. */
const COUNTER = `
import { message, said } from "snatch-router";
export default {
  durable: { version: 1 },
  actorPer: (event) => said(event) && (said(event).room ?? "direct"),
  init: () => ({ count: 0, wrong: [] }),
  handle(event, { count, wrong }, ctx) {
    const heard = said(event);
    if (!heard) return;
    if (!heard.text.startsWith("report"))
      return { count: count + 1, wrong: heard.text === String(count) ? wrong : [...wrong, [count, heard.text]].slice(0, 5) };
    ctx.reply(message({ type: heard.type }, JSON.stringify({ to: heard.text, place: heard.type, count, wrong })));
  },
};`;

async function talkingTo(server, user) {
  const talker = await slixmppUser(server, user);
  const hall = await inRoom(talker, ROOM).create("talker", { persistentroom: 1 });
  // The JID has no resource, as in the README.
  const xmpp = { type: "xmpp-client", ...botOn(server), jid: "bot@localhost", catchUp: "1d", rooms: [`${ROOM}/bot`] };
  const cwd = folderWith({
    "counter.mjs": COUNTER,
    "snatch.json": JSON.stringify({ behaviour: "./counter.mjs", claws: { xmpp } }),
  });
  const say = (text) => [talker.send(message({ to: "bot@localhost", type: "chat" }, text)), hall.say(text)];
  let reports = 0;
  /** Resolves when the bot has handled all that was said before. */
  async function report(timeout = 60_000) {
    const question = `report ${reports++}.`;
    say(question);
    const answerIn = (place) =>
      until(() => talker.bodies().find((body) => body.includes(`"${question}","place":"${place}"`)), timeout);
    return (await Promise.all(["chat", "groupchat"].map(answerIn))).map((answer) => JSON.parse(answer));
  }
  const start = () => runningRouter("snatch.json", { cwd });
  const first = await start();
  await first.prints(/joined the room/);
  await report();
  return { first, start, say, report, hall };
}

for (const [name, startServer] of Object.entries(SERVERS_WITH_ARCHIVES)) {
  describeWith([name, "slixmpp", "openssl"], `a bot that catches up on ${name}`, () => {
    const timeout = 60_000 + FAULTS * 15_000;
    it(`handles each message once and in order over ${FAULTS} stops and kills`, { timeout }, async ({
      onTestFinished,
    }) => {
      const server = await startServer();
      onTestFinished(() => server.stop());
      const { first, start, say, report } = await talkingTo(server, "mina@localhost/phone");
      let count = 0;
      let talking = true;
      // This pace is within the rate limits of both servers.
      const talk = (async () => {
        for (; talking; await sleep(100)) say(String(count++));
      })();
      const saidMore = (more, goal = count + more) => until(() => count >= goal);
      for (let round = 0, bot = first; round < FAULTS; round++) {
        // Some faults hit a bot that is still catching up.
        await saidMore([10, 0, 1][round % 3]);
        bot.child.kill(round % 2 === 0 ? "SIGKILL" : "SIGTERM");
        await bot.ended;
        await saidMore(5);
        bot = await start();
      }
      talking = false;
      await talk;
      expect(await report()).toMatchObject([
        { count, wrong: [] },
        { count, wrong: [] },
      ]);
      if (FULL) console.log(`${name}: ${count} direct and ${count} room messages over ${FAULTS} stops and kills`);
    });

    it.runIf(FULL)(
      `catches up on ${MISSED} messages in under 200 MiB`,
      { timeout: 900_000 },
      async ({ onTestFinished }) => {
        const server = await startServer({ floods: true });
        onTestFinished(() => server.stop());
        const { first, start, say, report, hall } = await talkingTo(server, "admin@localhost/desk");
        first.child.kill("SIGTERM");
        await first.ended;
        const count = MISSED / 2;
        for (let number = 0; number < count; number++) {
          say(String(number));
          if (number % 25 === 0) await hall.catchUp();
        }
        await hall.catchUp();
        const bot = await start();
        expect(await report(600_000)).toMatchObject([
          { count, wrong: [] },
          { count, wrong: [] },
        ]);
        const peak = Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${bot.child.pid}/status`, "utf8"))[1]) / 1024;
        console.log(`${name}: caught up on ${MISSED} messages in ${Math.round(peak)} MiB`);
        expect(peak).toBeLessThan(200);
      },
    );
  });
}
