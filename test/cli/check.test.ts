import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { parse } from "yaml";
import { z } from "zod";
import { readEnvFile } from "../../cli/config/env-file.js";
import { freePort } from "../servers/daemon.js";
import { folderWith, ROOT, snatch, succeed } from "../support/cli.js";
import { chat } from "../support/fake-claw.js";
import { stubForTest } from "../support/stub.js";

const utf16 = (text) => Buffer.from(`\uFEFF${text.replaceAll("\n", "\r\n")}`, "utf16le");
const BRIDGE = `rules: [{ from: xmpp, to: queue }]
claws:
  xmpp: { type: xmpp-component, port: "\${PORT}", domain: c.test, secret: "\${SECRET}" }
  queue: { type: redis, url: "redis://:hunter-two@127.0.0.1:\${CLOSED}" }
`;

describe("snatch check", () => {
  it("exits with 2 and lists the problems, as snatch run does", async () => {
    const cwd = folderWith({ "snatch.yaml": BRIDGE });
    const [checked, run] = await Promise.all(["check", "run"].map((name) => snatch([name], { cwd }).ended));
    expect([checked.code, checked.stderr.match(/^snatch.yaml:\d+:\d+/gm)?.length]).toEqual([2, 3]);
    expect([run.code, run.stderr]).toEqual([2, checked.stderr]);
  });

  it("reads files that Windows saved, and with --connect says which claw fails and why", async () => {
    const stub = await stubForTest({ password: "pä#ss" });
    const env = `PORT=${stub.port}\nSECRET=pä#ss\nCLOSED=${await freePort()}\n`;
    const cwd = folderWith({ "snatch.yaml": utf16(BRIDGE), ".env": utf16(env) });
    expect([(await snatch(["check", "--env-file", ".env"], { cwd }).ended).code, stub.history]).toEqual([0, []]);
    const { code, stdout } = await snatch(["check", "--env-file", ".env", "--connect"], { cwd }).ended;
    expect([code, stdout]).toEqual([1, expect.stringMatching(/^ok +xmpp\nFAILED +queue: .*ECONNREFUSED/m)]);
    expect(stdout).not.toContain("hunter-two");
  });
});

describe("an env file", () => {
  const read = (text) => readEnvFile(join(folderWith({ ".env": text }), ".env"));

  it("has quotes, comments and exports", () => {
    const text = `\uFEFF# note\r\nexport A = one two  # note\r\nB="x\\n\\"y\\""\r\nC='a\\n #b'\r\n\r\nD=\r\nE=a=b`;
    expect(read(text)).toEqual({ A: "one two", B: 'x\n"y"', C: "a\\n #b", D: "", E: "a=b" });
  });

  it("names a line that it does not understand, and not its text", () => {
    expect(() => read('A=1\nB="hunter-two')).toThrow(/\.env:2: expected NAME=value, with any quotes closed$/);
  });
});

it("ships a JSON Schema that takes the examples and refuses a misspelt key", async () => {
  await succeed(process.execPath, ["scripts/schema.js"]);
  const schema = JSON.parse(readFileSync(join(ROOT, "snatch.schema.json"), "utf8"));
  const component = schema.properties.claws.additionalProperties.allOf.find((part) =>
    JSON.stringify(part.if).includes("xmpp-component"),
  ).then;
  const { claws } = parse(readFileSync(join(ROOT, "examples/bridge/snatch.yaml"), "utf8"));
  const takes = (entry) => z.fromJSONSchema(component).safeParse(entry).success;
  expect([takes(claws.xmpp), takes({ ...claws.xmpp, secrte: "x" })]).toEqual([true, false]);
});

it("reloads the behaviour under --watch, keeps the link, and outlives a broken edit", async () => {
  const stub = await stubForTest();
  const desk = `import { message } from "snatch-router"; import { word } from "./word.ts";
    export default { handle: (event, _, ctx) => void (event.packet && ctx.reply(message({}, word))) };`;
  const claw = `{ type: xmpp-component, port: ${stub.port}, domain: desk.test, secret: password }`;
  const cwd = folderWith({
    "snatch.yaml": `behaviour: desk.ts\nclaws: { xmpp: ${claw} }`,
    "desk.ts": desk,
    "word.ts": 'export const word = "one";',
  });
  const router = snatch(["run", "--watch"], { cwd });
  const answer = async () => {
    stub.history.length = 0;
    stub.send(chat("?"));
    await expect.poll(() => stub.history.length).toBe(1);
    return stub.history[0].getChildText("body");
  };
  await router.prints(/"ready"/);
  expect(await answer()).toBe("one");
  writeFileSync(join(cwd, "word.ts"), 'export const word = "two";');
  await router.prints(/reloaded/);
  expect(await answer()).toBe("two");
  writeFileSync(join(cwd, "desk.ts"), "export default {");
  await router.prints(/does not load/);
  expect([await answer(), router.stderr.match(/"connected"/g).length]).toEqual(["two", 1]);
});

it("has a version, an example in each command's help, and status 2 for a wrong flag", async () => {
  const help = async (path) => (await snatch([...path, "--help"]).ended).stdout;
  const commands = [...(await help([])).matchAll(/^ {2}(?!help)([a-z-]+) /gm)].map(([, name]) => name);
  expect(commands).toEqual(expect.arrayContaining(["run", "check", "send", "stub"]));
  for (const name of commands.filter((command) => !command.startsWith("-")))
    expect(await help([name]), name).toMatch(/Examples?:\n.*snatch /s);
  expect((await snatch(["--version"]).ended).stdout).toMatch(/^\d+\.\d+\.\d+\n$/);
  expect(await snatch(["run", "--wtach"]).ended).toMatchObject({ code: 2, stderr: expect.stringContaining("--watch") });
});
