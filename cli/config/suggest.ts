/** Words that people bring from other tools, with ours for the same thing. */
const SYNONYMS = new Map([
  ["password", ["secret"]],
  ["secret", ["password"]],
  ["uri", ["url"]],
  ["endpoints", ["url"]],
  ["brokers", ["url"]],
  ["hostname", ["host"]],
  ["server", ["host", "url"]],
  ["ssl", ["tls"]],
  ["intopics", ["consume"]],
  ["outtopics", ["publish"]],
  ["rabbitmq", ["amqp"]],
  ["xmpp", ["xmpp-client"]],
  ["xmppcomp", ["xmpp-component"]],
  ["component", ["xmpp-component"]],
  ["http", ["rest"]],
  ["lp", ["long-poll"]],
]);

const plain = (word: string): string => word.toLowerCase().replace(/[^a-z0-9]/g, "");

/**
 * The end of an error message about an unknown word. It suggests the closest known word, or else lists all known words.
 */
export function suggest(word: string, known: readonly string[]): string {
  const guess = SYNONYMS.get(plain(word))?.find((synonym) => known.includes(synonym)) ?? nearest(plain(word), known);
  return guess === undefined ? `choose from ${known.join(", ")}` : `did you mean "${guess}"?`;
}

export function nearest(
  word: string,
  known: readonly string[],
  mostEdits = Math.max(1, Math.round(word.length / 3)),
): string | undefined {
  const ranked = known.map((candidate) => ({ candidate, edits: distance(plain(word), plain(candidate)) }));
  const [best] = ranked.sort((a, b) => a.edits - b.edits);
  return best && best.edits <= mostEdits ? best.candidate : undefined;
}

/** Edits from one word to the other, with a swap of neighbours as one. */
function distance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, column) => column)];
  const at = (row: number, column: number): number => rows[row]?.[column] ?? Number.POSITIVE_INFINITY;
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    rows.push(row);
    for (let j = 1; j <= b.length; j++) {
      const swap = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? at(i - 2, j - 2) + 1 : Number.POSITIVE_INFINITY;
      row.push(Math.min(at(i - 1, j) + 1, at(i, j - 1) + 1, at(i - 1, j - 1) + Number(a[i - 1] !== b[j - 1]), swap));
    }
  }
  return at(a.length, b.length);
}
