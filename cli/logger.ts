import { type Command, Option } from "commander";
import { type Logger, printable } from "../src/support/log.js";
import { messageOf } from "../src/support/thrown.js";

export interface LogFlags {
  readonly logLevel: string;
  readonly logFormat?: "pretty" | "json";
}

export function withLogFlags(command: Command): Command {
  const levels = ["debug", "info", "warn", "error", "silent"];
  return command
    .addOption(new Option("--log-level <level>", "the least that is logged").choices(levels).default("info"))
    .addOption(new Option("--log-format <format>", "pretty on a terminal, else json").choices(["pretty", "json"]));
}

/** Logs to standard error, which leaves standard output to the behaviour. */
export async function createLogger({ logLevel, logFormat }: LogFlags): Promise<Logger> {
  const { pino, destination } = (await import("pino")).default;
  const options = {
    level: logLevel,
    base: undefined,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level: string) => ({ level }) },
    serializers: { err: describeError },
  };
  if ((logFormat ?? (process.stderr.isTTY ? "pretty" : "json")) === "json") {
    return pino<never>(options, destination({ dest: 2, sync: true }));
  }
  const { default: pretty } = await import("pino-pretty");
  const stream = pretty({
    destination: 2,
    sync: true,
    singleLine: true,
    colorize: process.stderr.isTTY && process.stderr.hasColors(),
    translateTime: "SYS:HH:MM:ss.l",
    messageFormat: (line, key) => printable(String(line[key])),
    customPrettifiers: { err: prettyError },
  });
  return pino<never>(options, stream);
}

interface LoggedError {
  readonly type: string;
  readonly message: string;
  readonly stack: readonly string[];
}

/** Leaves out the error's other properties, in which libraries keep their options, passwords included. */
function describeError(error: unknown): LoggedError {
  const { name = "Error", stack = "" } = error instanceof Error ? error : {};
  const message = messageOf(error);
  const frames = stack.replace(message, "").match(/(?<=^ +)at .*$/gm) ?? [];
  return { type: name, message, stack: frames };
}

function prettyError(value: string | object): string {
  const { type, message, stack } = value as LoggedError;
  return [`${type}: ${message}`, ...stack].map(printable).join("\n    ");
}
