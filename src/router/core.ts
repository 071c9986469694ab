import type { Actors } from "./actors.js";
import type { StopReason } from "./behaviour.js";
import type { Dispatcher } from "./dispatcher.js";
import type { Logger } from "./log.js";
import type { Monitor } from "./monitor.js";
import type { OpenIqs } from "./open-iqs.js";
import type { Port } from "./port.js";
import type { Requests } from "./requests.js";
import type { ResolvedRouterSettings } from "./router-settings.js";
import type { Routes } from "./routes.js";
import type { RouterStatus } from "./status.js";
import type { Workload } from "./workload.js";

/** The parts of one router, as they see each other. */
export interface Core {
  readonly settings: ResolvedRouterSettings;
  readonly log: Logger;
  readonly state: RouterStatus["state"];
  readonly ports: ReadonlyMap<string, Port>;
  readonly routes: Routes;
  readonly monitor: Monitor;
  readonly actors: Actors;
  readonly dispatcher: Dispatcher;
  readonly requests: Requests;
  readonly openIqs: OpenIqs;
  /** Events that are not settled and sends that are not confirmed. */
  readonly workload: Workload;
  /** A claw has come up, or failed to. */
  clawChanged(): void;
  beginStop(reason: StopReason): void;
}
