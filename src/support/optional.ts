import { createRequire } from "node:module";

/** Loads an optional peer dependency, or gives `undefined` if it is not installed. A bundler leaves it out. */
export function findOptional<Module>(name: string): Module | undefined {
  // In a CommonJS bundle, `import.meta` is empty.
  const load = createRequire(import.meta.url ?? __filename);
  try {
    load.resolve(name);
  } catch {
    return undefined;
  }
  return load(name);
}

/** `purpose` names what needs it, for the error that gives the install command. */
export function requireOptional<Module>(name: string, purpose: string, range: string): Module {
  const module = findOptional<Module>(name);
  if (module) return module;
  throw new Error(`${purpose} needs the package ${name}; run: npm install ${name}@${range}`);
}
