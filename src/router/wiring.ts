import type { StopReason } from "../contract/behaviour.js";
import type { Claw } from "../contract/claw.js";
import type { RouteStore } from "../contract/route-store.js";
import type { RouterOptions } from "../contract/router.js";
import type { ResolvedRouterSettings } from "../contract/router-settings.js";
import { normaliseJid } from "../stanza/jid.js";
import type { Logger } from "../support/log.js";
import { Workload } from "../support/workload.js";
import { ActorPool } from "./actors/actor-pool.js";
import { arrive, type Reception } from "./inbound/arrival.js";
import { Delivery, type DeliveryParts } from "./inbound/delivery.js";
import { Intake } from "./inbound/intake.js";
import { deliverRelayed } from "./inbound/relayed.js";
import { OpenIqs } from "./iq/open-iqs.js";
import { Requests } from "./iq/requests.js";
import { NamedClaw } from "./links/named-claw.js";
import { Port } from "./links/port.js";
import { StartGate } from "./links/start-gate.js";
import { Monitor } from "./monitor.js";
import { Dispatcher } from "./outbound/dispatcher.js";
import { Outbox } from "./outbound/outbox.js";
import { RELAY } from "./routing/relay.js";
import { Routes } from "./routing/routes.js";

/** What the parts need of the router that owns them. */
export interface Lifecycle {
  isRunning(): boolean;
  beginStop(reason: StopReason): void;
  /** A claw has come up, or an attempt has failed. */
  clawChanged(): void;
}

/** Makes the parts of one router and connects them. No other file knows them all. */
export class Wiring {
  readonly log: Logger;
  readonly monitor = new Monitor();
  /** Counts the events that are not settled and the sends that are not confirmed. */
  readonly workload = new Workload();
  readonly ports = new Map<string, Port>();
  readonly startGate = new StartGate();
  readonly routes: Routes;
  readonly openIqs: OpenIqs;
  readonly dispatcher: Dispatcher;
  readonly requests: Requests;
  /** Replaced when the behaviour is reloaded. */
  actors: ActorPool;
  readonly isRunning: () => boolean;
  readonly #lifecycle: Lifecycle;
  readonly #deliveryParts: DeliveryParts;

  constructor(options: RouterOptions, settings: ResolvedRouterSettings, log: Logger, lifecycle: Lifecycle) {
    const { monitor, workload } = this;
    const { isRunning, beginStop } = lifecycle;
    this.log = log;
    this.isRunning = isRunning;
    this.#lifecycle = lifecycle;
    this.routes = new Routes(settings);
    for (const [name, claw] of Object.entries(options.claws)) this.#addPort(name, claw, false);
    if (options.routeStore) this.#join(options.routeStore);

    const outboxes = new Map([...this.ports].map(([name, port]) => [name, port.outbox]));
    const defaultOutbox = outboxes.get(settings.defaultClaw ?? (Object.keys(options.claws)[0] as string)) as Outbox;
    const openIqs = new OpenIqs({
      answerTimeout: settings.answerTimeout,
      reply: (answer, sender, open, origin) => dispatcher.send(answer, {}, sender, open, origin),
    });
    const dispatcher: Dispatcher = new Dispatcher({ outboxes, routes: this.routes, openIqs }, defaultOutbox);
    const requests = new Requests({
      dispatcher,
      requestTimeout: settings.requestTimeout,
      regulate: () => {
        for (const port of this.ports.values()) port.intake.regulate();
      },
    });
    this.openIqs = openIqs;
    this.dispatcher = dispatcher;
    this.requests = requests;
    this.#deliveryParts = { dispatcher, openIqs, workload, monitor, log, attempts: settings.retry.attempts, isRunning };
    const actorParts = { settings, monitor, workload, log, requests, beginStop };
    this.actors = new ActorPool(actorParts, options.behaviour, options.args);
  }

  #join(store: RouteStore): void {
    this.routes.sharing = store.join(this.routes);
    this.#addPort(RELAY, this.routes.sharing.claw, true);
  }

  #addPort(name: string, transport: Claw, isRelay: boolean): void {
    const claw = new NamedClaw(name, transport, this.log, this.monitor, isRelay);
    const admit = (delivery: Delivery): void => {
      delivery.admit();
      if (isRelay) deliverRelayed(delivery);
      else this.actors.post(delivery);
    };
    const learn = (jid: string | undefined, attached = false): Promise<void> | undefined =>
      jid !== undefined && claw.settings.learnRoutes ? this.routes.learn(jid, name, attached) : undefined;
    const intake = new Intake(claw, {
      admit,
      awaitsAny: () => this.requests.size > 0,
      awaitsHere: () => this.requests.awaitsOn(claw),
    });
    const reception: Reception = {
      // With one claw there is no route to choose, though a console still shows them.
      learnRoute: (jid) => void ((this.ports.size > 1 || this.monitor.tap) && learn(jid)),
      settleRequest: (origin) => this.requests.settle(origin),
      deliver: (origin, undecodable) => {
        const { packet, via } = origin;
        const delivery = new Delivery(this.#deliveryParts, { type: "received", packet, via }, origin, intake);
        if (undecodable) delivery.fail(undecodable);
        else intake.offer(delivery);
      },
    };
    const port: Port = new Port(claw, intake, new Outbox(claw, this.workload), {
      mayConsume: this.startGate.opened,
      received: (incoming, host) => arrive(claw, host, incoming, reception),
      reaches: (jid) => learn(normaliseJid(jid), transport.holdsClients),
      announce: (event) => {
        if (!isRelay && this.actors.open) admit(new Delivery(this.#deliveryParts, event));
      },
      linkEnded: (reason) => {
        this.requests.fail(reason, claw);
        // The source will deliver its messages again, so the sends that were made for them and still wait can go.
        if (claw.redelivers) for (const { outbox } of this.ports.values()) outbox.purge();
      },
      stateChanged: () => {
        this.startGate.attemptEnded(name, port.state);
        this.#lifecycle.clawChanged();
      },
    });
    this.ports.set(name, port);
  }
}
