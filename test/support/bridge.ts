import { rules } from "snatch-router";
import { probe } from "../../cli/probe.js";
import { folderWith, snatch } from "./cli.js";
import { chat, fakeClaw } from "./fake-claw.js";
import { readyRouter } from "./router.js";

export const chats = (count) => Array.from({ length: count }, (_, index) => chat(index));

/** What `snatch check --connect` says of a claw: "ok", or the reason. */
export const checked = (claw) =>
  probe("q", { claw }, 20_000).then(
    () => "ok",
    ({ message }) => message,
  );

/** Runs `snatch dead-letters` on a claw's entry in a config file. */
export function deadLetters(entry, ...args) {
  const cwd = folderWith({ "snatch.yaml": JSON.stringify({ rules: [{ drop: true }], claws: { q: entry } }) });
  return snatch(["dead-letters", ...args], { cwd }).ended;
}

/** A router that passes a broker's messages on through the claw `q`. `settled` lists what became of them. */
export async function fedBy(q) {
  const source = fakeClaw({ broker: true });
  const made = await readyRouter({ claws: { source, q }, behaviour: rules([{ from: "source", to: "q" }]) });
  return {
    ...made,
    status: () => made.router.status().claws.q,
    feed: (texts) => void texts.map((text) => source.deliver(text)),
    settled: () => source.history.map((entry) => entry.split(" ")[0]),
  };
}
