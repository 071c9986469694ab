import { localStore } from "snatch-router/store";
import { expect, it } from "vitest";
import { start } from "../support/cli.js";
import { newFolder } from "../support/table-stores.js";
import { sessionOn } from "./sessions.js";

/** Runs `ending` in a process that has a local store open. There, `commit(key)` writes a record. */
function endWith(path, ending) {
  const program = `import { localStore } from "snatch-router/store";
    const host = { log: console, signal: new AbortController().signal, queuesChanged() {} };
    const session = await localStore({ path: ${JSON.stringify(path)} }).open(host);
    const commit = (key) => session.commit([{ key, record: { revision: "r1", value: "1" }, remember: [], add: [], remove: [] }]);
    await commit("first");
    process.on("exit", () => console.log("cleaned up"));
    ${ending}`;
  return start(process.execPath, ["--input-type=module", "--eval", program]);
}

it.each([
  ["process.exit()", "process.exit(3)", /exit status 3.*router\.stop\(\)/],
  ["an uncaught error", 'throw new Error("a bug")', /Error: a bug[\s\S]*exit status 1/],
])("a process does not hang at %s during a commit, and leaves the store whole", async (_, ending, says) => {
  const path = newFolder();
  const program = endWith(path, `commit("second"); setImmediate(() => { ${ending} });`);
  const { stdout, stderr } = await program.ended;
  expect([stdout, stderr]).toEqual(["cleaned up\n", expect.stringMatching(says)]);
  const session = await sessionOn(localStore({ path }));
  expect([await session.read("first"), await session.read("second")]).toEqual([
    { revision: "r1", value: "1" },
    undefined,
  ]);
});

it.each(['await commit("second");', 'commit("second");'])(
  "a process keeps its exit status after %s",
  async (before) => {
    const program = endWith(newFolder(), `${before} process.exit(3);`);
    const { code, stderr } = await program.ended;
    expect([code, stderr]).toEqual([3, ""]);
  },
);
