import type { Command } from "commander";
import { collect } from "../flags.js";
import { readEnvFile } from "./env-file.js";
import type { Config } from "./load.js";

export interface ConfigFlags {
  readonly envFile?: string[];
}

export function withConfigFlags(command: Command): Command {
  return withEnvFileFlag(command.argument("[file]", "the config file, YAML or JSON", "snatch.yaml"));
}

export function withEnvFileFlag(command: Command): Command {
  return command.option("--env-file <file>", "NAME=value lines for the variables that are not set already", collect);
}

/** The behaviour sees the variables too. From then on, paths are relative to the config file. */
export async function enterConfig(file: string, { envFile = [] }: ConfigFlags): Promise<Config> {
  for (const [name, value] of Object.entries(Object.assign({}, ...envFile.map(readEnvFile))))
    process.env[name] ??= value as string;
  const { loadConfig } = await import("./load.js");
  const config = await loadConfig(file);
  process.chdir(config.folder);
  return config;
}
