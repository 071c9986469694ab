/** Whether the text fits a pattern that is split at its wildcards. Unlike a regular expression, it never backtracks. */
export function fits(text: string | undefined, pieces: readonly string[]): boolean {
  const first = pieces[0] as string;
  if (text === undefined || pieces.length === 1) return text === first;
  const last = pieces.at(-1) as string;
  if (!text.startsWith(first)) return false;
  let position = first.length;
  for (const piece of pieces.slice(1, -1)) {
    const found = text.indexOf(piece, position);
    if (found < 0) return false;
    position = found + piece.length;
  }
  return text.length - last.length >= position && text.endsWith(last);
}
