const DEEPEST = 200;

/**
 * Like `JSON.stringify`, but throws a `TypeError` with the path of a value that would not come back the same.
 * A property that is `undefined` counts as absent. `name` begins the path.
 */
export function strictJson(value: unknown, name: string): string | undefined {
  const flaw = value === undefined ? undefined : flawIn(value, 0);
  if (flaw)
    throw new TypeError(
      `${name}${flaw.path.slice(0, 200)} is ${flaw.what}, which JSON cannot hold; use plain objects, lists, text and finite numbers`,
    );
  return JSON.stringify(value);
}

function flawIn(value: unknown, depth: number): { path: string; readonly what: string } | undefined {
  if (typeof value === "string" || typeof value === "boolean" || value === null || Number.isFinite(value))
    return undefined;
  if (typeof value !== "object")
    return { path: "", what: typeof value === "number" || value === undefined ? String(value) : `a ${typeof value}` };
  if (depth > DEEPEST) return { path: "", what: "a circle, or nested too deeply" };
  if (Array.isArray(value)) {
    for (let index = 0; index < value.length; index++) {
      const flaw = flawIn(value[index], depth + 1);
      if (flaw) return { path: `[${index}]${flaw.path}`, what: flaw.what };
    }
    return undefined;
  }
  // Plain objects from another realm, as under some test runners, have a prototype of their own.
  const prototype: object | null = Object.getPrototypeOf(value);
  if (prototype !== Object.prototype && prototype !== null && Object.getPrototypeOf(prototype) !== null)
    return { path: "", what: `a ${prototype.constructor?.name || "class instance"}` };
  for (const key in value) {
    const inner = (value as Record<string, unknown>)[key];
    const flaw = inner === undefined ? undefined : flawIn(inner, depth + 1);
    if (flaw) return { path: `.${key}${flaw.path}`, what: flaw.what };
  }
  return undefined;
}
