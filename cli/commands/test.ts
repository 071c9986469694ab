import { resolve } from "node:path";
import type { Command } from "commander";
import { loadBehaviour } from "../../src/files/behaviour-file.js";
import { UsageError } from "../../src/files/usage-error.js";
import { messageOf } from "../../src/support/thrown.js";
import { EXIT, printableLines } from "../exit.js";

export function testCommand(program: Command): void {
  program
    .command("test")
    .description("run scenario files against a behaviour, with no server")
    .argument("<file...>", "scenarios, in Erlang snatch's XML format")
    .option("--behaviour <file>", "the module to test, in place of the one that each file names")
    .addHelpText("after", "\nExample:\n  snatch test test/functional/*.xml")
    .action(test);
}

async function test(files: string[], flags: { behaviour?: string }): Promise<void> {
  const { runScenario } = await import("../../src/testing/scenario/run.js");
  const behaviour = flags.behaviour === undefined ? undefined : await loadBehaviour(resolve(flags.behaviour));
  const print = (text: string): void => console.log(printableLines(text));
  const statuses: number[] = [];
  for (const file of files) {
    try {
      print(`ok      ${file} (${Math.ceil(await runScenario(file, { behaviour, print }))} ms)`);
    } catch (error) {
      print(`FAILED  ${messageOf(error)}\n`);
      statuses.push(error instanceof UsageError ? EXIT.usage : EXIT.failure);
    }
  }
  print(`${files.length - statuses.length} passed, ${statuses.length} failed`);
  process.exitCode = Math.max(0, ...statuses);
}
