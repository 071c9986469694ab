import type { StopReason } from "../contract/behaviour.js";
import type { Claw } from "../contract/claw.js";
import type { ReceivedEvent } from "../contract/events.js";
import type { RouteStore } from "../contract/route-store.js";
import type { RouterOptions } from "../contract/router.js";
import type { ResolvedRouterSettings } from "../contract/router-settings.js";
import { isAnswer } from "../stanza/head.js";
import { normaliseJid } from "../stanza/jid.js";
import type { Logger } from "../support/log.js";
import { Workload } from "../support/workload.js";
import type { ActorParts } from "./actors/actor.js";
import { ActorPool } from "./actors/actor-pool.js";
import { UserCode } from "./actors/user-code.js";
import { type Arrival, arrive } from "./inbound/arrival.js";
import { Delivery, type DeliveryParts } from "./inbound/delivery.js";
import { Intake } from "./inbound/intake.js";
import { deliverRelayed } from "./inbound/relayed.js";
import { ForwardedIqs } from "./iq/forwarded-iqs.js";
import { IqTraffic } from "./iq/iq-traffic.js";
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
  readonly userCode = new UserCode();
  readonly routes: Routes;
  readonly openIqs: OpenIqs;
  readonly dispatcher: Dispatcher;
  readonly requests: Requests;
  /** Replaced when the behaviour is reloaded. */
  actors: ActorPool;
  readonly isRunning: () => boolean;
  readonly #iqs: IqTraffic;
  readonly #lifecycle: Lifecycle;
  readonly #deliveryParts: DeliveryParts;

  constructor(options: RouterOptions, settings: ResolvedRouterSettings, log: Logger, lifecycle: Lifecycle) {
    const { monitor, workload, ports, userCode } = this;
    const routes = new Routes(settings);
    const { isRunning, beginStop } = lifecycle;
    this.log = log;
    this.isRunning = isRunning;
    this.#lifecycle = lifecycle;
    this.routes = routes;
    for (const [name, claw] of Object.entries(options.claws)) this.#addPort(name, claw, false);
    if (options.routeStore) this.#join(options.routeStore);

    const outboxes = new Map([...this.ports].map(([name, port]) => [name, port.outbox]));
    const defaultOutbox = outboxes.get(settings.defaultClaw ?? (Object.keys(options.claws)[0] as string)) as Outbox;
    const openIqs = new OpenIqs(settings.answerTimeout, (answer, sender, owed) =>
      dispatcher.send(answer, {}, sender, { owed }, owed.path),
    );
    const forwarded = new ForwardedIqs(openIqs.memory, (claw, id) => requests.awaits(claw, id));
    const iqs = new IqTraffic(openIqs, forwarded);
    const dispatcher: Dispatcher = new Dispatcher({ outboxes, routes, iqs }, defaultOutbox);
    const requests: Requests = new Requests({
      dispatcher,
      requestTimeout: settings.requestTimeout,
      isForwarded: (claw, id) => forwarded.isOpen(claw, id),
      expectAnswer: (claw) => ports.get(claw)?.intake.expect("answers"),
    });
    this.openIqs = openIqs;
    this.#iqs = iqs;
    this.dispatcher = dispatcher;
    this.requests = requests;
    this.#deliveryParts = {
      ...{ dispatcher, workload, monitor, log, isRunning },
      attempts: settings.retry.attempts,
      openIq: (path) => openIqs.add(path),
      // With one claw there is no route to choose, though a console still shows them.
      learnRoute: ({ claw, jid }) =>
        (ports.size > 1 || monitor.tap) && jid !== undefined && claw.learnsFrom(jid)
          ? routes.learnOnTrial(jid, claw.name)
          : undefined,
    };
    const actorParts: ActorParts = {
      ...{ settings, monitor, workload, log, requests, dispatcher, userCode, beginStop },
      expectConfirmation: (claw) => (ports.get(claw) as Port).intake.expect("confirmations"),
    };
    this.actors = new ActorPool(actorParts, options.behaviour, options.args);
  }

  #join(store: RouteStore): void {
    this.routes.sharing = store.join(this.routes);
    this.#addPort(RELAY, this.routes.sharing.claw, true);
  }

  /** Hands a message to the request that awaits it, or else to its claw's intake. */
  #receive(arrival: Arrival, intake: Intake): void {
    const answers = isAnswer(arrival.head);
    if (answers && this.requests.settle(arrival)) {
      this.#deliveryParts.learnRoute(arrival)?.(true);
      arrival.receipt?.ack();
      return;
    }
    const paired = answers ? this.#iqs.received(arrival) : undefined;
    const origin = paired?.origin ?? arrival;
    const { packet, via } = origin;
    const event: ReceivedEvent = paired?.forAsker
      ? { type: "received", packet, via, forAsker: true }
      : { type: "received", packet, via };
    const delivery = new Delivery(this.#deliveryParts, event, origin, intake);
    delivery.answers = paired?.open;
    if (arrival.refusal) delivery.fail(arrival.refusal);
    else intake.offer(delivery);
  }

  #addPort(name: string, transport: Claw, isRelay: boolean): void {
    const claw = new NamedClaw(name, transport, this.log, this.monitor, isRelay);
    const intake = new Intake(claw, isRelay ? deliverRelayed : (delivery) => this.actors.post(delivery));
    const port: Port = new Port(claw, intake, new Outbox(claw, this.workload), {
      mayConsume: this.startGate.opened,
      received: (incoming, host) => this.#receive(arrive(claw, host, incoming), intake),
      reaches: (address) => {
        const jid = normaliseJid(address);
        return jid && claw.learnsFrom(jid) ? this.routes.learn(jid, name, transport.holdsClients ?? false) : undefined;
      },
      announce: (event) => {
        if (!isRelay && this.actors.open) this.actors.post(new Delivery(this.#deliveryParts, event));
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
