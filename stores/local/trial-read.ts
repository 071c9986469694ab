import { execFile } from "node:child_process";
import { closeSync, existsSync, fstatSync, openSync, readSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";

/** Where LMDB's two header pages keep the page size and the number of the last page. */
const HEADER = { size: 160, magicAt: 24, magic: 0xbeefc0de, pageSizeAt: 48, lastPageAt: 144 };

const PROGRAM = `const [lmdb, given] = process.argv.slice(1);
const { settings, names, limit } = JSON.parse(given);
const root = require(lmdb).open({ ...settings, readOnly: true });
for (const name of names) {
  const table = root.openDB(name, { encoding: "binary" });
  for (const reverse of [false, true]) for (const _ of table?.getRange({ limit, reverse }) ?? []);
}
root.close();`;

/**
 * LMDB trusts its file, and damage can kill the process that reads it. So a process of its own reads it first: both
 * ends of each table or, if the file looks short, all of it. A sound file may lack pages that were never used.
 */
export async function crashesReader(path: string, settings: object, names: readonly string[]): Promise<boolean> {
  const file = join(path, "data.mdb");
  if (!existsSync(file)) return false;
  // A CommonJS bundle has no `import.meta`, and finds LMDB beside itself.
  const lmdb = createRequire(import.meta.url ?? __filename).resolve("lmdb");
  const given = JSON.stringify({ settings: { ...settings, path }, names, limit: looksShort(file) ? undefined : 100 });
  const env = { ...process.env, NODE_OPTIONS: "" };
  return new Promise((resolve) => {
    execFile(process.execPath, ["-e", PROGRAM, lmdb, given], { env }, (error) =>
      resolve(["SIGSEGV", "SIGBUS", "SIGABRT"].includes(error?.signal ?? "")),
    );
  });
}

function looksShort(file: string): boolean {
  const descriptor = openSync(file, "r");
  const headerAt = (position: number): Buffer => {
    const header = Buffer.alloc(HEADER.size);
    readSync(descriptor, header, 0, header.length, position);
    return header;
  };
  try {
    const first = headerAt(0);
    if (first.readUInt32LE(HEADER.magicAt) !== HEADER.magic) return false;
    const pageSize = first.readUInt32LE(HEADER.pageSizeAt);
    const lastPages = [first, headerAt(pageSize)].map((header) => Number(header.readBigUInt64LE(HEADER.lastPageAt)));
    return fstatSync(descriptor).size < (Math.max(...lastPages) + 1) * pageSize;
  } finally {
    closeSync(descriptor);
  }
}
