/** The names of the route store's keys. */
export function keysFor(
  prefix: string,
): Readonly<Record<"route" | "changes" | "processes" | "inbox" | "dead", string>> {
  const root = `${prefix}:routes:v1:`;
  return {
    /** Followed by a JID. */
    route: `${root}route:`,
    changes: `${root}changes`,
    processes: `${root}processes`,
    /** Followed by a process's name. */
    inbox: `${root}inbox:`,
    dead: `${root}dead`,
  };
}

export type Keys = ReturnType<typeof keysFor>;
