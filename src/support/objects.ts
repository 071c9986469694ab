const NOTHING: object | undefined = undefined;

/**
 * `{ ...first, ...second }`, for code that runs for each message. On Node 20, a literal that begins by spreading an
 * object and then adds a key makes a new hidden class each time, which takes ten times as long.
 */
export function merged<First extends object, Second extends object>(
  first: First | undefined,
  second: Second | undefined,
): First & Second {
  return { ...NOTHING, ...first, ...second } as First & Second;
}
