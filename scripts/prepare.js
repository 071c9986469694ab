// npm runs this in a checkout, in a git install, and when an installed copy is packed again.
// The last has no sources, and is built already.
import { execSync } from "node:child_process";
import { existsSync } from "node:fs";

if (existsSync("tsconfig.build.json")) execSync("npm run --silent build", { stdio: "inherit" });
