import type { ConfigFile } from "./schema.js";
import type { ConfigSource, Path } from "./source.js";
import { suggest } from "./suggest.js";
import { isMapping } from "./values.js";

/** Records each mention of a claw that the file does not define. The config need not fit its schema. */
export function checkClawNames(
  source: ConfigSource,
  config: Omit<ConfigFile, "claws">,
  names: readonly string[],
): void {
  const check = (value: unknown, path: Path): void => {
    if (Array.isArray(value)) for (const [index, item] of value.entries()) check(item, [...path, index]);
    else if (isMapping(value)) check(value.claw, [...path, "claw"]);
    else if (typeof value === "string" && !names.includes(value)) {
      source.problem(path, `no claw has this name; ${suggest(value, names)}`);
    }
  };
  check(config.defaultClaw, ["defaultClaw"]);
  for (const [jid, claw] of Object.entries(isMapping(config.routes) ? config.routes : {})) check(claw, ["routes", jid]);
  for (const [index, rule] of (Array.isArray(config.rules) ? config.rules : []).entries()) {
    check(rule?.from, ["rules", index, "from"]);
    check(rule?.to, ["rules", index, "to"]);
  }
}
