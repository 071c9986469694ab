/** Where a gateway keeps its users and their contacts: named tables of text, by key. */
export interface GatewayStore {
  get(table: string, key: string): Promise<string | undefined>;
  keys(table: string): Promise<string[]>;
  /** Makes all the changes in one atomic step. A change with no value deletes its key. */
  write(changes: readonly { readonly table: string; readonly key: string; readonly value?: string }[]): Promise<void>;
  close?(): Promise<void> | void;
}

/** Keeps the tables until the process ends. */
export function memoryTables(): GatewayStore {
  const tables = new Map<string, Map<string, string>>();
  return {
    get: async (table, key) => tables.get(table)?.get(key),
    keys: async (table) => [...(tables.get(table)?.keys() ?? [])],
    async write(changes) {
      // They are copied, since a string sliced from a read buffer keeps all of that alive.
      for (const { table, key, value } of structuredClone(changes)) {
        const rows = tables.get(table) ?? new Map<string, string>();
        if (value === undefined) rows.delete(key);
        else rows.set(key, value);
        if (rows.size > 0) tables.set(table, rows);
        else tables.delete(table);
      }
    },
  };
}
