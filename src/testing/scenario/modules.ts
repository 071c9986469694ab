import { existsSync } from "node:fs";
import { dirname, relative, resolve } from "node:path";
import { UsageError } from "../../files/usage-error.js";
import { importUserModule } from "../../files/user-module.js";

export type Module = Readonly<Record<string, unknown>>;

/** Finds the modules that a scenario names, and loads each once, so that a check sees the behaviour's own variables. */
export class Modules {
  readonly #file: string;
  readonly #loaded: Map<string, Module>;

  constructor(file: string, given: Readonly<Record<string, Module>> = {}) {
    this.#file = file;
    this.#loaded = new Map(Object.entries(given));
  }

  async load(name: string): Promise<Module> {
    const module = this.#loaded.get(name) ?? (await importUserModule(this.#find(name)));
    this.#loaded.set(name, module);
    return module;
  }

  #find(name: string): string {
    const folders = [...new Set([dirname(this.#file), ".", "src", "test"].map((folder) => resolve(folder)))];
    const path = folders
      .flatMap((folder) => [".ts", ".js"].map((extension) => resolve(folder, name + extension)))
      .find(existsSync);
    if (path) return path;
    const places = folders.map((folder) => relative(".", folder) || ".").join(", ");
    throw new UsageError(
      `${this.#file}: there is no ${name}.ts or ${name}.js in ${places}; write it, or name one with --behaviour`,
    );
  }
}
