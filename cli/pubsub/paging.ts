import type { ItemQuery, PubsubClient } from "../../src/services/pubsub/client.js";
import type { PubsubItem } from "../../src/services/pubsub/protocol.js";

/** All of a node's items, each once. They are read before any is changed, since publishing reorders the pages. */
export async function allItems(
  pubsub: PubsubClient,
  node: string,
  {
    max = 100,
    orderBy,
    onPage,
  }: Pick<ItemQuery, "max" | "orderBy"> & { onPage?(read: number, of: number | undefined): void } = {},
): Promise<PubsubItem[]> {
  const found = new Map<string, PubsubItem>();
  for (let after: string | undefined; ; ) {
    const { items, page } = await pubsub.items(node, {
      page: { max: Number.isFinite(max) ? max : undefined, after },
      orderBy,
    });
    const before = found.size;
    for (const item of items) found.set(item.id, item);
    onPage?.(found.size, page?.count);
    if (!page?.last || found.size === before || found.size === page.count) return [...found.values()];
    after = page.last;
  }
}
