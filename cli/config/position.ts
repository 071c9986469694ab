/**
 * Finds a character of a YAML value in the text that it was written as, and returns its offset there. Quotes, escapes
 * and indentation only add characters, so it follows the value's own through the text and passes over the rest.
 */
export function offsetInScalar(written: string, value: string, index: number): number {
  let offset = /^(?:["']|[|>].*)/.exec(written)?.[0].length ?? 0;
  let found = 0;
  for (const character of value.slice(0, index + 1).replace(/\s/g, "")) {
    const next = written.indexOf(character, offset);
    if (next < 0) break;
    found = next;
    offset = next + character.length;
  }
  return found;
}

/** Turns an index in a value whose variables are filled in into one in the value as it was written. */
export function indexBeforeFilling(unfilled: string, filled: string, index: number): number {
  let from = 0;
  let shift = 0;
  for (const piece of unfilled.split(/(?<=\$\{[^}]*\})|(?=\$\{)/)) {
    const at = piece.startsWith("${") ? -1 : filled.indexOf(piece, from - shift);
    if (at > index) break;
    if (at >= 0) shift = from - at;
    from += piece.length;
  }
  return index + shift;
}
