import { spawn } from "node:child_process";
import { once } from "node:events";
import { buffer } from "node:stream/consumers";
import { UsageError } from "../../src/files/usage-error.js";
import { messageOf } from "../../src/support/thrown.js";

/** Runs a program with no shell, and with the text on its standard input. Throws unless it succeeds. */
export async function pipeTo(
  [program, ...args]: readonly string[],
  input: string,
  output: "inherit" | "pipe" = "inherit",
): Promise<Buffer | undefined> {
  if (!program) throw new UsageError("say which program to run");
  const child = spawn(program, args, { stdio: ["pipe", output, "inherit"] });
  child.stdin?.on("error", () => {}).end(`${input}\n`);
  const [[code, signal], printed] = await Promise.all([
    once(child, "close"),
    child.stdout ? buffer(child.stdout) : undefined,
  ]).catch((cause) => {
    throw new UsageError(
      `cannot run ${program} (${messageOf(cause)}); it gets no shell, so give its arguments separately`,
    );
  });
  if (code !== 0) throw new Error(`${program} ended with ${code ?? signal}`);
  return printed;
}
