/**
 * Cuts text to at most `limit` as `sizeOf` counts it, by default in bytes of UTF-8, and ends it with `mark`.
 * It never splits a character. Text that fits is returned as it is.
 */
export function shorten(
  text: string,
  limit: number,
  mark = "…",
  sizeOf: (text: string) => number = Buffer.byteLength,
): string {
  if (sizeOf(text) <= limit) return text;
  const cutAt = (length: number): string => text.slice(0, length).replace(/[\uD800-\uDBFF]$/, "") + mark;
  let [fits, tooLong] = [0, Math.min(text.length, limit + 1)];
  while (tooLong - fits > 1) {
    const middle = (fits + tooLong) >> 1;
    if (sizeOf(cutAt(middle)) <= limit) fits = middle;
    else tooLong = middle;
  }
  return cutAt(fits);
}
