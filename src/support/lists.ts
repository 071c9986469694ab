export const NONE: readonly never[] = [];

/**
 * Adds an item to a list and returns it, or a new one if it was empty. A first `push` reserves room for seventeen, which
 * is costly where thousands of lists with one item wait.
 */
export function appended<Item>(list: readonly Item[], item: Item): Item[] {
  if (list.length === 0) return [item];
  (list as Item[]).push(item);
  return list as Item[];
}
