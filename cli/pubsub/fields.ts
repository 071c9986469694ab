import type { Command } from "commander";
import type { FormValues } from "../../src/services/forms/build.js";
import { collectPair, type Pair } from "./command.js";

export interface FieldFlags {
  readonly field?: Pair[];
  readonly fullPrefix?: boolean;
}

export function withFieldFlags(command: Command, what: string): Command {
  return command
    .option("-f, --field <key> <value>", `${what}; repeat a key for several values`, collectPair)
    .option("-F, --full-prefix", 'take the keys as they are, without adding "pubsub#"');
}

export function valuesOf({ field, fullPrefix }: FieldFlags): FormValues | undefined {
  const values = new Map<string, string[]>();
  for (const [key, value] of field ?? []) {
    const name = fullPrefix || key.startsWith("pubsub#") ? key : `pubsub#${key}`;
    values.set(name, [...(values.get(name) ?? []), value]);
  }
  return field && Object.fromEntries(values);
}
