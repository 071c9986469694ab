import { execFileSync } from "node:child_process";

/** Tests of the command line, and those that kill a router, run the built package. Types are checked elsewhere. */
export default function build() {
  execFileSync("npm", ["run", "--silent", "build", "--", "--noCheck"], { stdio: "inherit" });
}
