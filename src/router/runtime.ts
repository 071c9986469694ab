import type { Element } from "../xml/element.js";
import { Actors } from "./actors.js";
import { type Behaviour, isBehaviour, type RequestOptions, type Sendable, type StopReason } from "./behaviour.js";
import { sendOptions } from "./context.js";
import type { Core } from "./core.js";
import { Dispatcher } from "./dispatcher.js";
import { LinkError, toError } from "./errors.js";
import { type Logger, standardError } from "./log.js";
import { Monitor } from "./monitor.js";
import { OpenIqs } from "./open-iqs.js";
import { OptionsError, parseOptions } from "./parse-options.js";
import { Port } from "./port.js";
import { RELAY } from "./relay.js";
import { replaceBehaviour } from "./replace.js";
import { Requests } from "./requests.js";
import type { RouteStore } from "./route-store.js";
import type { Router, RouterOptions } from "./router.js";
import { type ResolvedRouterSettings, routerSettings } from "./router-settings.js";
import { Routes } from "./routes.js";
import { shutDown } from "./shutdown.js";
import type { RouterStatus } from "./status.js";
import { type Deferred, deferred, within } from "./timing.js";
import { positiveDuration } from "./units.js";
import { Workload } from "./workload.js";

/** How long the claws wait at the start for a route store that is slow to answer. */
const ROUTES_WAIT = 5000;

/** A router: its parts, and their life from start to stop. */
export class Runtime implements Router, Core {
  readonly settings: ResolvedRouterSettings;
  readonly log: Logger;
  readonly ports = new Map<string, Port>();
  readonly workload = new Workload();
  readonly requests: Requests = new Requests(this);
  readonly openIqs: OpenIqs = new OpenIqs(this);
  readonly routes: Routes;
  readonly monitor = new Monitor();
  actors: Actors;
  readonly dispatcher: Dispatcher;
  state: RouterStatus["state"] = "idle";
  readonly #stopped = deferred<StopReason>();
  readonly stopped: Promise<StopReason> = this.#stopped.promise;
  #starting: Promise<void> | undefined;
  #clawChange: Deferred | undefined;

  constructor({ behaviour, args, claws, log, routeStore, ...settings }: RouterOptions) {
    this.settings = parseOptions(routerSettings, settings, "createRouter");
    this.log = log ?? standardError;
    this.routes = new Routes(this.settings);
    if (!isBehaviour(behaviour))
      throw new OptionsError("createRouter: behaviour must be an object with a handle method");
    for (const [name, claw] of Object.entries(claws ?? {})) {
      if (typeof claw?.open !== "function") {
        throw new OptionsError(`createRouter: claws.${name} must be a claw, such as the result of amqp({ … })`);
      }
      this.ports.set(name, new Port(this, name, claw));
    }
    this.actors = new Actors(this, behaviour, args);
    this.dispatcher = new Dispatcher(this, this.#defaultPort());
    if (routeStore) this.#join(routeStore);
  }

  start(): Promise<void> {
    if (this.#ending()) return Promise.reject(new LinkError("the router has stopped; make a new one"));
    this.#starting ??= this.#start();
    return this.#starting;
  }

  async ready(): Promise<void> {
    await this.start();
    for (;;) {
      const failed = [...this.ports.values()].find((port) => port.state === "failed");
      if (failed) throw failed.failure();
      if (this.status().ready) return;
      if (this.#ending()) throw new LinkError("the router stopped before every claw was up");
      await this.nextClawChange();
    }
  }

  async send(data: Sendable, to?: Parameters<Router["send"]>[1]): Promise<void> {
    const given = typeof to === "object" && "timeout" in to ? to.timeout : undefined;
    const timeout = given === undefined ? this.settings.sendTimeout : parseOptions(positiveDuration, given, "timeout");
    return this.dispatcher.sendAndWait(data, sendOptions(to), timeout);
  }

  request(iq: Sendable, options?: RequestOptions): Promise<Element> {
    return this.requests.make(iq, options);
  }

  status(): RouterStatus {
    const ports = [...this.ports.values()];
    return {
      state: this.state,
      ready: this.state === "running" && ports.every((port) => port.state === "up" || port.isRelay),
      claws: Object.fromEntries(ports.map((port) => [port.name, port.status()])),
      requests: this.requests.size,
      actors: this.actors.size,
    };
  }

  async stop(reason: StopReason = "stop"): Promise<void> {
    this.beginStop(reason);
    // A handler that awaited the end of the drain would be waiting for itself.
    if (this.actors.handling === 0) await this.stopped;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  beginStop(reason: StopReason): void {
    if (this.#ending()) return;
    this.state = "stopping";
    this.clawChanged();
    void shutDown(this, reason).then(() => {
      this.state = "stopped";
      this.#stopped.resolve(reason);
    });
  }

  replaceBehaviour(behaviour: Behaviour): Promise<void> {
    return replaceBehaviour(this, behaviour);
  }

  clawChanged(): void {
    this.#clawChange?.resolve();
    this.#clawChange = undefined;
  }

  /** Resolves when a claw next comes up or fails to, or the router begins to stop. */
  nextClawChange(): Promise<void> {
    this.#clawChange ??= deferred();
    return this.#clawChange.promise;
  }

  async #start(): Promise<void> {
    this.workload.begin();
    try {
      await this.actors.main.init();
    } catch (error) {
      this.beginStop(toError(error));
      throw error;
    } finally {
      this.workload.end();
    }
    if (this.#ending()) return;
    this.state = "running";
    // The stored routes come first, so that messages which have waited for this run find their way.
    const relay = [...this.ports.values()].find((port) => port.isRelay);
    relay?.start();
    if (relay) await within(ROUTES_WAIT, this.nextClawChange());
    if (this.#ending()) return;
    for (const port of this.ports.values()) if (port !== relay) port.start();
  }

  #join(store: RouteStore): void {
    if (typeof store.join !== "function")
      throw new OptionsError("createRouter: routeStore must be the result of redisRouteStore({ … })");
    if (this.ports.has(RELAY))
      throw new OptionsError(`createRouter: with a routeStore, no claw can be named "${RELAY}"`);
    this.routes.sharing = store.join(this.routes);
    this.ports.set(RELAY, new Port(this, RELAY, this.routes.sharing.claw));
  }

  #ending(): boolean {
    return this.state === "stopping" || this.state === "stopped";
  }

  #defaultPort(): Port {
    const names = [...this.ports.keys()];
    const { defaultClaw = names[0], routes } = this.settings;
    if (defaultClaw === undefined) throw new OptionsError("createRouter: claws must hold at least one claw");
    const unknown = [defaultClaw, ...Object.values(routes)].find((name) => !this.ports.has(name));
    if (unknown !== undefined) {
      throw new OptionsError(`createRouter: there is no claw named "${unknown}"; the claws are ${names.join(", ")}`);
    }
    return this.ports.get(defaultClaw) as Port;
  }
}
