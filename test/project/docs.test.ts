import { existsSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { loadConfig } from "../../cli/config/load.js";
import { folderWith, ROOT, start } from "../support/cli.js";

const pages = readdirSync(join(ROOT, "docs"), { recursive: true })
  .filter((file) => file.endsWith(".md"))
  .map((file) => join("docs", file))
  .concat("README.md");

const textOf = (page) => readFileSync(join(ROOT, page), "utf8");

/** Each as `[a name, its code]`. A first line such as `// bot.ts` gives the name. */
const blocks = (language) =>
  pages.flatMap((page) =>
    [...textOf(page).matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, "gms"))].map(([, code], index) => [
      /^\/\/ ([\w.]+)\.ts\n/.exec(code)?.[1] ?? `${page.replace(/\W/g, "-")}-${index + 1}`,
      code,
    ]),
  );

it("shows only TypeScript that type-checks", async () => {
  const compilerOptions = { strict: true, noEmit: true, module: "nodenext", types: ["node"], skipLibCheck: true };
  const cwd = folderWith({
    ...Object.fromEntries(blocks("ts").map(([name, code]) => [`${name}.ts`, code])),
    "package.json": '{ "type": "module" }',
    "tsconfig.json": JSON.stringify({
      compilerOptions: {
        ...compilerOptions,
        paths: {
          "snatch-router": [join(ROOT, "src/index.ts")],
          "snatch-router/claw": [join(ROOT, "src/claw-kit/index.ts")],
          "snatch-router/store": [join(ROOT, "stores/index.ts")],
          "snatch-router/*": [join(ROOT, "claws/*/index.ts"), join(ROOT, "src/*/index.ts")],
        },
      },
    }),
  });
  symlinkSync(join(ROOT, "node_modules"), join(cwd, "node_modules"));
  expect(await start(join(ROOT, "node_modules/.bin/tsc"), [], { cwd }).ended).toMatchObject({ stdout: "", code: 0 });
});

it.each(blocks("yaml"))("shows a valid config file in %s", async (_name, text) => {
  const variables = [...text.matchAll(/\$\{(\w+)\}/g)].map(([, name]) => [
    name,
    name.endsWith("JID") ? "bot@a-value-of-some-length" : "a-value-of-some-length",
  ]);
  const files = [...text.matchAll(/\$\{file:([\w./-]+)\}/g)].map(([, name]) => [name, "a-value-of-some-length"]);
  const folder = folderWith({
    "snatch.yaml": text,
    "desk.ts": "export default { handle() {} };",
    "bot.ts": "export default { handle() {} };",
    ...Object.fromEntries(files),
  });
  const { claws } = await loadConfig(join(folder, "snatch.yaml"), Object.fromEntries(variables));
  expect(Object.keys(claws)).not.toEqual([]);
});

it("links only to files that exist", () => {
  const broken = pages.flatMap((page) =>
    [...textOf(page).matchAll(/\]\((?!https?:|#)([^)#]+)/g)]
      .filter(([, target]) => !existsSync(join(ROOT, dirname(page), target)))
      .map(([, target]) => `${page}: ${target}`),
  );
  expect(broken).toEqual([]);
});
