import { bareOf, domainOf, normaliseJid } from "../stanza/jid.js";
import type { ResolvedRouterSettings } from "./router-settings.js";

interface Learned {
  readonly jid: string;
  claw: string;
  heardAt: number;
}

/** Knows which claw leads to a JID. */
export class Routes {
  readonly #configured: Map<string, string>;
  readonly #limits: ResolvedRouterSettings["learnedRoutes"];
  /** Two generations bound the table at no cost per message: when the young one is full, the old one goes. */
  #young = new Map<string, Learned>();
  #old = new Map<string, Learned>();

  constructor({ routes, learnedRoutes }: Pick<ResolvedRouterSettings, "routes" | "learnedRoutes">) {
    this.#configured = new Map(Object.entries(routes).map(([jid, claw]) => [normaliseJid(jid) ?? jid, claw]));
    this.#limits = learnedRoutes;
  }

  /** `jid` must be normalised. */
  learn(jid: string, claw: string): void {
    const now = Date.now();
    const bare = bareOf(jid);
    this.#record(jid, claw, now);
    if (bare.length < jid.length) this.#record(bare, claw, now);
  }

  find(address: string | undefined): string | undefined {
    const jid = normaliseJid(address);
    if (jid === undefined) return undefined;
    const bare = bareOf(jid);
    const configured = this.#configured;
    const fixed =
      configured.size > 0 && (configured.get(jid) ?? configured.get(bare) ?? configured.get(domainOf(bare)));
    return fixed || (this.#recall(jid) ?? this.#recall(bare));
  }

  #record(jid: string, claw: string, now: number): void {
    const known = this.#young.get(jid);
    if (known) {
      known.claw = claw;
      known.heardAt = now;
      return;
    }
    if (this.#young.size * 2 >= this.#limits.max) {
      this.#old = this.#young;
      this.#young = new Map();
    }
    this.#old.delete(jid);
    // A copy, since a string sliced from a read buffer keeps all of that alive.
    const own = Buffer.from(jid).toString();
    this.#young.set(own, { jid: own, claw, heardAt: now });
  }

  #recall(jid: string): string | undefined {
    const route = this.#young.get(jid) ?? this.#old.get(jid);
    return route && Date.now() - route.heardAt < this.#limits.expiry ? route.claw : undefined;
  }
}
