import { resolve } from "node:path";
import { type Command, Option } from "commander";
import { loadBehaviour } from "../../src/files/behaviour-file.js";
import { UsageError } from "../../src/files/usage-error.js";
import { importUserModule } from "../../src/files/user-module.js";
import { messageOf } from "../../src/support/thrown.js";
import { EXIT, printableLines } from "../exit.js";

export function testCommand(program: Command): void {
  program
    .command("test")
    .description("run scenario files against a behaviour, or check stanzas against their JSON")
    .argument("<file...>", "scenarios in Erlang snatch's XML format, or stanzas as NAME.xml with NAME.json beside it")
    .option("--behaviour <file>", "the module to test, in place of the one that each file names")
    .addOption(new Option("--format <format>", "of the stanzas' JSON").choices(["json", "jxt"]).default("json"))
    .option("--definitions <file>", "a module whose default export has StanzaJS definitions of your own extensions")
    .addHelpText("after", "\nExample:\n  snatch test test/functional/*.xml")
    .action(test);
}

interface TestFlags {
  readonly behaviour?: string;
  readonly format: "json" | "jxt";
  readonly definitions?: string;
}

async function test(given: string[], flags: TestFlags): Promise<void> {
  const { checkPair, isPair } = await import("../../src/testing/scenario/pair.js");
  const { runScenario } = await import("../../src/testing/scenario/run.js");
  const behaviour = flags.behaviour === undefined ? undefined : await loadBehaviour(resolve(flags.behaviour));
  const print = (text: string): void => console.log(printableLines(text));
  const definitions = flags.definitions === undefined ? undefined : await importUserModule(resolve(flags.definitions));
  // A pattern such as stanzas/* names both files of each pair.
  const files = given.filter((file) => !(file.endsWith(".json") && given.includes(file.replace(/json$/, "xml"))));
  const statuses: number[] = [];
  for (const file of files) {
    try {
      if (isPair(file)) {
        checkPair(file, { format: flags.format, definitions });
        print(`ok      ${file} (both directions)`);
      } else print(`ok      ${file} (${Math.ceil(await runScenario(file, { behaviour, print }))} ms)`);
    } catch (error) {
      print(`FAILED  ${messageOf(error)}\n`);
      statuses.push(error instanceof UsageError ? EXIT.usage : EXIT.failure);
    }
  }
  print(`${files.length - statuses.length} passed, ${statuses.length} failed`);
  process.exitCode = Math.max(0, ...statuses);
}
