import { Command, type ParseOptionsResult } from "commander";

/** No argument can hold this character. */
const JOINT = "\0";

/** A command with jp's two kinds of flag that commander lacks: `<key> <value>`, and a `[boolean]` that takes no other word. */
export class JpCommand extends Command {
  override createCommand(name?: string): Command {
    return new JpCommand(name);
  }

  override parseOptions(given: string[]): ParseOptionsResult {
    const args = [...given];
    for (let at = 0; at < args.length && args[at] !== "--"; at++) {
      // Older releases of jp spell some flags with an underscore.
      const flag = args[at]?.replaceAll("_", "-");
      const option = this.options.find(({ short, long }) => flag === short || flag === long);
      if (option) args[at] = flag as string;
      const next = args[at + 1];
      if (!option) {
        if (this.registeredArguments.at(-1)?.variadic && !args[at]?.startsWith("-")) break;
      } else if (option.flags.includes("> <")) {
        if (at + 2 >= args.length) this.error(`error: option '${option.flags}' needs two values`);
        args.splice(++at, 2, `${next}${JOINT}${args[at + 1]}`);
      } else if (option.optional && !/^(?:true|false|[01])$/i.test(next ?? "")) args.splice(++at, 0, "true");
      else if (option.required || option.optional) at++;
    }
    return super.parseOptions(args);
  }
}

export type Pair = readonly [string, string];

/** For a `<key> <value>` flag. */
export function collectPair(joined: string, earlier: readonly Pair[] = []): Pair[] {
  const [key = "", value = ""] = joined.split(JOINT);
  return [...earlier, [key, value]];
}

export function example(command: Command, line: string): Command {
  return command.addHelpText("after", `\nExample:\n  ${line}`);
}
