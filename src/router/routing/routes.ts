import type { Route, RouteSharing } from "../../contract/route-store.js";
import type { ResolvedRouterSettings } from "../../contract/router-settings.js";
import { bareOf, domainOf, normaliseJid } from "../../stanza/jid.js";
import { Recent } from "../../support/recent.js";

type Learned = { -readonly [Key in keyof Omit<Route, "jid">]: Route[Key] } & { sharedAt: number };

/** How often a route that is in use is shared anew, within its expiry. */
const RENEWALS = 4;

/** Knows which claw leads to a JID. JIDs that it is told of must be normalised. */
export class Routes {
  readonly configured: ReadonlyMap<string, string>;
  readonly expiry: number;
  sharing: RouteSharing | undefined;
  readonly #learned: Recent<Learned>;

  constructor({ routes, learnedRoutes }: Pick<ResolvedRouterSettings, "routes" | "learnedRoutes">) {
    this.configured = new Map(Object.entries(routes).map(([jid, claw]) => [normaliseJid(jid) ?? jid, claw]));
    this.expiry = learnedRoutes.expiry;
    this.#learned = new Recent(learnedRoutes.max);
  }

  /** `attached` says that the JID waits at this process. Then a promise may tell when the others know. */
  learn(jid: string, claw: string, attached: boolean): Promise<void> | undefined {
    const now = Date.now();
    const bare = bareOf(jid);
    const shared = this.#record(jid, claw, attached, now);
    return (bare.length < jid.length && this.#record(bare, claw, attached, now)) || shared;
  }

  /** Takes a route from another process or an earlier run, unless this one has heard from the JID since. */
  adopt({ jid, claw, process, attached, heardAt }: Route): void {
    if (heardAt < (this.#learned.get(jid)?.heardAt ?? 0)) return;
    this.#learned.set(jid, { claw, process, attached, heardAt, sharedAt: heardAt });
  }

  configuredFor(jid: string): string | undefined {
    const { configured } = this;
    if (configured.size === 0) return undefined;
    return configured.get(jid) ?? configured.get(bareOf(jid)) ?? configured.get(domainOf(jid));
  }

  learnedFor(jid: string): Omit<Route, "jid"> | undefined {
    return this.#recall(jid) ?? this.#recall(bareOf(jid));
  }

  /** Returns the learned routes whose JID contains `text`. */
  *learned(text = ""): Generator<Route> {
    const oldest = Date.now() - this.expiry;
    for (const [jid, { claw, process, attached, heardAt }] of this.#learned) {
      if (heardAt > oldest && jid.includes(text)) yield { jid, claw, process, attached, heardAt };
    }
  }

  #record(jid: string, claw: string, attached: boolean, now: number): Promise<void> | undefined {
    let route = this.#learned.touch(jid);
    if (!route) {
      route = { claw, process: undefined, attached, heardAt: now, sharedAt: 0 };
      this.#learned.set(jid, route);
    } else if (route.claw !== claw || (attached && (!route.attached || route.process !== undefined))) {
      route.claw = claw;
      route.attached = attached;
      route.process = undefined;
      route.sharedAt = 0;
    }
    // A client may post to one process while it waits at another, and only that one speaks for it.
    if (route.attached && route.process !== undefined) return undefined;
    route.process = undefined;
    route.heardAt = now;
    if (!this.sharing || now - route.sharedAt < this.expiry / RENEWALS) return undefined;
    route.sharedAt = now;
    return this.sharing.share({ jid, claw, process: undefined, attached: route.attached, heardAt: now });
  }

  #recall(jid: string): Learned | undefined {
    const route = this.#learned.get(jid);
    return route && Date.now() - route.heardAt < this.expiry ? route : undefined;
  }
}
