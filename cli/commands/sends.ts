import type { Command } from "commander";
import type { StoreSession } from "../../src/contract/store.js";
import { UsageError } from "../../src/files/usage-error.js";
import { dropSends, goesTo, type PendingSend, pendingSendsOf } from "../../src/ops/pending-sends.js";
import { printable } from "../../src/support/log.js";
import { enterConfigForStore, withAdminSession } from "../admin-session.js";
import { type ConfigFlags, withConfigFlags } from "../config/flags.js";
import { confirm, YES_FLAG } from "../confirm.js";
import { collect, wholeNumber } from "../flags.js";
import { counted, excerptOf, outputDrained, payloadField } from "../output.js";

interface Flags extends ConfigFlags {
  readonly claw?: string;
  readonly destination?: string;
  readonly id?: readonly string[];
  readonly limit?: number;
  readonly json?: boolean;
  readonly yes?: boolean;
}

type Work = (sends: AsyncIterable<PendingSend> | [], flags: Flags, session?: StoreSession) => Promise<void>;

/** How many destinations are named before the question. */
const PREVIEWED = 20;

export function sendsCommand(program: Command): void {
  const parent = program
    .command("sends")
    .description("list or drop the pending sends in a config file's store, also while its router runs")
    .addHelpText("after", "\nExample:\n  snatch sends list desk.yaml --claw xmpp");
  const add = (name: string, description: string, work: Work): Command =>
    withConfigFlags(parent.command(name))
      .description(description)
      .option("--claw <name>", "only this claw's")
      .option("--destination <name>", "only those for this queue, topic, path or JID")
      .option("--id <id>", "only the one with this id, as list prints it; may be repeated", collect)
      .option("--limit <count>", "at most so many", wholeNumber)
      .addHelpText(
        "after",
        `\nExample:\n  snatch sends ${name} desk.yaml --claw xmpp --destination ops@rooms.example.org`,
      )
      .action((file: string, flags: Flags) => withSends(file, flags, work));
  add("list", "print the sends that are stored and not yet confirmed, each claw's oldest first", list).option(
    "--json",
    "print each as a line of JSON",
  );
  add("drop", "delete them so that they are never sent, after a confirmation", drop).option(...YES_FLAG);
}

async function withSends(file: string, flags: Flags, work: Work): Promise<void> {
  const { storage, entries } = await enterConfigForStore(file, flags);
  if (!storage) throw new UsageError(`${file} has no store, and only a store keeps pending sends`);
  if (!(await storage.isMade())) return work([], flags);
  await withAdminSession(storage, async (contents, session) => {
    // The store may also have sends for a claw that was renamed or removed.
    const stored = Object.keys((await contents.counts()).owed).sort();
    const known = [...new Set([...Object.keys(entries), ...stored])];
    if (flags.claw !== undefined && !known.includes(flags.claw))
      throw new UsageError(`--claw must be one of ${known.join(", ")}`);
    await work(chosen(session, flags.claw === undefined ? stored : [flags.claw], flags), flags, session);
  });
}

async function* chosen(session: StoreSession, claws: readonly string[], flags: Flags): AsyncIterable<PendingSend> {
  const { destination, id: ids } = flags;
  let left = flags.limit ?? Number.POSITIVE_INFINITY;
  for (const claw of claws) {
    for await (const send of pendingSendsOf(session, claw)) {
      if (left === 0) return;
      if (ids?.includes(send.id) === false || (destination !== undefined && !goesTo(send, destination))) continue;
      left--;
      yield send;
    }
  }
}

const placeOf = ({ claw, destination }: PendingSend): string => `${claw} → ${destination || "(default)"}`;

const list: Work = async (sends, { json }) => {
  let count = 0;
  for await (const send of sends) {
    const { payload, ...facts } = send;
    const head = `${placeOf(send)}${send.actor === undefined ? "" : ` (actor: ${send.actor})`} [id ${send.id}]`;
    if (json) console.log(JSON.stringify({ ...facts, ...payloadField(payload) }));
    else console.log([head, `  ${excerptOf(payload)}`].map(printable).join("\n"));
    count++;
    await outputDrained();
  }
  console.error(counted(count, "pending send"));
};

/** Only the sends that were counted are dropped, and none that is committed while the question is open. */
const drop: Work = async (sends, flags, session) => {
  const found: Pick<PendingSend, "claw" | "id">[] = [];
  const counts = new Map<string, number>();
  for await (const send of sends) {
    found.push({ claw: send.claw, id: send.id });
    counts.set(placeOf(send), (counts.get(placeOf(send)) ?? 0) + 1);
  }
  const unknown = flags.limit === undefined ? flags.id?.find((id) => !found.some((send) => send.id === id)) : undefined;
  if (unknown !== undefined)
    throw new Error(
      `no pending send has the id "${unknown}", so nothing was changed; "snatch sends list" shows the ids`,
    );
  if (session && found.length > 0) {
    const lines = [...counts].slice(0, PREVIEWED).map(([place, count]) => printable(`  ${place}: ${count}`));
    if (counts.size > PREVIEWED) lines.push(`  … and ${counted(counts.size - PREVIEWED, "more destination")}`);
    await confirm([`This permanently drops ${counted(found.length, "pending send")}:`, ...lines].join("\n"), flags);
    await dropSends(session, found);
  }
  console.error(`${counted(found.length, "pending send")} dropped`);
  if (found.length === 0 && flags.destination !== undefined)
    console.error(printable(`none was found for "${flags.destination}"; "snatch sends list" shows the destinations`));
};
