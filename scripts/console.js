// Puts the console's files into one module, so that a program that is bundled has them too.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";

const at = (path) => new URL(`../${path}`, import.meta.url);

const files = readdirSync(at("console")).flatMap((name) => {
  if (name.endsWith(".json")) return [];
  const built = name.replace(/\.ts$/, ".js");
  return [[built, readFileSync(at(built === name ? `console/${name}` : `dist/console/${built}`), "utf8")]];
});

writeFileSync(at("dist/console-files.js"), `export const files = ${JSON.stringify(Object.fromEntries(files))};\n`);
