import { createRequire } from "node:module";

/** Loads an optional peer dependency, or gives `undefined` if it is not installed. */
export function findOptional<Module>(name: string): Module | undefined {
  const require = createRequire(import.meta.url);
  try {
    require.resolve(name);
  } catch {
    return undefined;
  }
  return require(name);
}

/** `purpose` names what needs it, for the error that gives the install command. */
export function requireOptional<Module>(name: string, purpose: string, range: string): Module {
  const module = findOptional<Module>(name);
  if (module) return module;
  throw new Error(`${purpose} needs the package ${name}; run: npm install ${name}@${range}`);
}
