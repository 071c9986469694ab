import type { RefusedEvent, ToldEvent } from "../../contract/behaviour.js";

export interface Timer {
  readonly name: string;
  readonly at: number;
  readonly data?: unknown;
}

/**
 * An event that the router makes itself, for the actor with a given key. `entry` is its id in the store.
 * A durable actor's `timer` is left for the actor to fill in, since the store only knows that one is due.
 */
export type Errand = { readonly key: string | undefined } & (
  | { readonly type: "timer"; readonly entry?: string; timer: Timer | undefined }
  | ({ readonly type: "told"; readonly entry?: string } & ToldEvent)
  | ({ readonly type: "refused"; readonly entry: string } & RefusedEvent)
);
