import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { folderWith, snatch } from "../support/cli.js";

it("writes nothing where one of the files is there already", async () => {
  const cwd = folderWith({ "desk.test.ts": "mine" });
  const { code, stderr } = await snatch(["new", "behaviour", "desk"], { cwd }).ended;
  expect([code, stderr]).toEqual([2, expect.stringContaining("so as not to overwrite desk.test.ts")]);
  expect(readdirSync(cwd)).toEqual(["desk.test.ts"]);
  expect(readFileSync(join(cwd, "desk.test.ts"), "utf8")).toBe("mine");
});

it.each(["my desk", "9lives", 'a"b', ".."])("refuses the name %j", async (name) => {
  const cwd = folderWith();
  const { code, stderr } = await snatch(["new", "claw", name], { cwd }).ended;
  expect([code, stderr, readdirSync(cwd)]).toEqual([2, expect.stringContaining("use letters, digits"), []]);
});

it("depends on the git URL that it is given", async () => {
  const cwd = folderWith();
  await snatch(["new", "project", "Desk", "--dependency", "git+https://git.example/r.git"], { cwd }).ended;
  const { name, dependencies } = JSON.parse(readFileSync(join(cwd, "Desk/package.json"), "utf8"));
  expect([name, dependencies]).toEqual(["desk", { "snatch-router": "git+https://git.example/r.git" }]);
  expect(readdirSync(join(cwd, "Desk"))).toContain(".gitignore");
});
