import { existsSync } from "node:fs";
import { join, posix } from "node:path";
import { messageOf } from "../support/thrown.js";
import { manifest, packageRoot } from "./package.js";
import { readText } from "./text-file.js";
import { UsageError } from "./usage-error.js";

/**
 * Loads a user's JavaScript or TypeScript module afresh, with no build step. Its imports of this
 * package lead to the running copy, wherever the file lies, so that both share one set of classes.
 */
export async function importUserModule(path: string): Promise<Record<string, unknown>> {
  if (!existsSync(path)) throw new UsageError(`there is no file ${path}`);
  const { createJiti } = await import("jiti");
  const entries = Object.entries(manifest.exports);
  const alias = Object.fromEntries(
    entries.map(([name, file]) => [posix.join(manifest.name, name), join(packageRoot, file)]),
  );
  const jiti = createJiti(import.meta.url, { alias, moduleCache: false, interopDefault: false });
  try {
    // Left to itself, jiti has Node import plain JavaScript, which Node then never loads again.
    const source = readText(path);
    return (await jiti.evalModule(source, { filename: path, async: true, forceTranspile: true })) as Record<
      string,
      unknown
    >;
  } catch (cause) {
    const [reason = ""] = messageOf(cause).split("\nRequire stack:");
    throw new UsageError(`${path} does not load: ${reason.replace(/\s+/g, " ").trim()}`, { cause });
  }
}
