import { resolve } from "node:path";
import { readText } from "../../src/files/text-file.js";
import { UsageError } from "../../src/files/usage-error.js";
import { nearest } from "./suggest.js";

export type Environment = Readonly<Record<string, string | undefined>>;

const FORMS = "write ${NAME}, ${NAME:-default} or ${file:PATH}, and $${ for the characters themselves";

/** Fills in `${NAME}`, `${NAME:-default}` and `${file:PATH}`. What is filled in is not looked at again. */
export function fillVariables(text: string, env: Environment, folder: string): string {
  return text.replace(/\$\$\{|\$\{([^}]*)\}?/g, (whole, inside: string | undefined) => {
    if (inside === undefined) return "${";
    const [, path] = /^file:(?!-)(.+)$/.exec(inside) ?? [];
    const [, name, fallback] = /^([A-Za-z_]\w*)(?::-([^{]*))?$/.exec(inside) ?? [];
    if (path !== undefined && whole.endsWith("}")) return readText(resolve(folder, path.trim())).replace(/\n+$/, "");
    if (name === undefined || !whole.endsWith("}")) throw new UsageError(`this is not a variable; ${FORMS}`);
    const value = Object.hasOwn(env, name) ? env[name] : undefined;
    if (value) return value;
    if (fallback !== undefined) return fallback;
    throw new UsageError(`the variable ${name} is ${value === "" ? "empty" : "not set"}; ${fixFor(name, env)}`);
  });
}

function fixFor(name: string, env: Environment): string {
  const others = Object.keys(env).filter((other) => other !== name && Math.abs(other.length - name.length) < 2);
  // Unrelated variables often share a long prefix, so only one edit counts as a typing mistake.
  const guess = nearest(name, others, 1);
  return `${guess ? `did you mean ${guess}? If not, ` : ""}set it, or give a default as in \${${name}:-value}`;
}
