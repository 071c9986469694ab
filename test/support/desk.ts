import { parseXml } from "snatch-router";
import { expect } from "vitest";
import { runningRouter } from "./cli.js";
import { chat } from "./fake-claw.js";

/** The one test of the desk example. `answers` gives the text of all that has come back so far. */
export async function testDesk(type, env, ask, answers) {
  const router = await runningRouter(`examples/desk/${type}.yaml`, { env });
  for (const question of ["Grüße 😀", "1 &lt; 2"]) await ask(chat(question));
  const summary = (stanza) => [stanza.attrs.to, stanza.getChildText("body")];
  await expect
    .poll(async () => (await answers()).map((text) => summary(parseXml(text))))
    .toEqual([
      ["mina@chat.test/phone", "Ticket 1: Grüße 😀"],
      ["mina@chat.test/phone", "Ticket 2: 1 < 2"],
    ]);
  router.child.kill("SIGTERM");
  expect((await router.ended).code).toBe(0);
}
