// Programs that were written against a release keep working. The files in released/ say what they may rely on.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { configJsonSchema } from "../../cli/config/json-schema.js";
import { metricsOf } from "../../src/ops/metrics.js";
import { ROOT, start } from "../support/cli.js";
import { fakeClaw } from "../support/fake-claw.js";
import { readyRouter } from "../support/router.js";
import { commandsOf, configKeysOf, metricsIn, parseLines } from "./released/describe.js";

const FOLDER = join(ROOT, "test/project/released");
const released = (file) => parseLines(readFileSync(join(FOLDER, file), "utf8"));
const isDemand = (word) => word.startsWith("required:");

/** Whether today's word allows all that the released one did, as `integer(0..)` does for `integer(1..9)`. */
function covers(now, then) {
  if (now === then || (now === "string" && then.startsWith('"'))) return true;
  if (now === "boolean") return then === "true" || then === "false";
  const [wide, narrow] = [now, then].map((word) => /^(integer|number)(?:\((.*)\.\.(.*)\))?$/.exec(word));
  if (!wide || !narrow || (wide[1] === "integer" && narrow[1] === "number")) return false;
  return (
    Number(wide[2] || -Infinity) <= Number(narrow[2] || -Infinity) &&
    Number(wide[3] || Infinity) >= Number(narrow[3] || Infinity)
  );
}

/** What is gone since the release, and what is demanded now that was not. */
function breaks(then, entries) {
  const now = new Map(entries);
  return [...then].flatMap(([name, words]) => {
    const today = now.get(name);
    if (!today) return `${name} is gone`;
    const lost = words.filter((word) => !isDemand(word) && !today.some((other) => covers(other, word)));
    const demanded = today.filter((word) => isDemand(word) && !words.includes(word));
    return [...lost.map((word) => `${name} has lost ${word}`), ...demanded.map((word) => `${name} has ${word}`)];
  });
}

describe("the released surface", () => {
  it("keeps every subpath and the values that it exports", async () => {
    const { exports } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
    const today = Object.entries(exports).map(async ([path, file]) => {
      const source = /^\.\/dist\/(.*)\.js$/.exec(file)?.[1];
      return [`snatch-router${path.slice(1)}`, source ? Object.keys(await import(join(ROOT, `${source}.ts`))) : []];
    });
    expect(breaks(released("exports.txt"), await Promise.all(today))).toEqual([]);
  });

  it("keeps every type", async () => {
    const { stdout, code } = await start(join(ROOT, "node_modules/.bin/tsc"), ["-p", FOLDER]).ended;
    expect({ stdout, code }).toEqual({ stdout: "", code: 0 });
  });

  it("keeps every config key", () => {
    expect(breaks(released("config.txt"), configKeysOf(configJsonSchema()))).toEqual([]);
  });

  it("keeps every command and flag", async () => {
    const parse = vi.spyOn(Command.prototype, "parseAsync").mockResolvedValue(undefined);
    vi.spyOn(process, "exit").mockReturnValue(undefined);
    onTestFinished(() => void vi.restoreAllMocks());
    await import("../../cli/main.js");
    expect(breaks(released("commands.txt"), commandsOf(parse.mock.contexts[0]))).toEqual([]);
  });

  it("keeps every metric", async () => {
    const { router } = await readyRouter({ claws: { queue: fakeClaw() } });
    expect(breaks(released("metrics.txt"), metricsIn(await metricsOf(router).metrics()))).toEqual([]);
  });
});

it.each([
  ["port: integer(0..) string\nhost: string", []],
  ["host: string", ["port is gone"]],
  ["port: integer(2..9)", ["port has lost integer(1..9)"]],
  ["port: number required:host", ["port has required:host"]],
])("compares a released range with %j", (today, found) => {
  expect(breaks(parseLines("port: integer(1..9)"), parseLines(today))).toEqual(found);
});
