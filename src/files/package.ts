import { createRequire } from "node:module";
import { dirname } from "node:path";

interface Manifest {
  readonly name: string;
  readonly version: string;
  readonly description: string;
  readonly exports: Readonly<Record<string, string>>;
  readonly dependencies: Readonly<Record<string, string>>;
  readonly devDependencies: Readonly<Record<string, string>>;
}

const require = createRequire(import.meta.url);

export const manifest: Manifest = require("snatch-router/package.json");

/** The folder in which this package is installed. */
export const packageRoot: string = dirname(require.resolve("snatch-router/package.json"));
