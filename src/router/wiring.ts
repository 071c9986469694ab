import type { Behaviour, StopReason } from "../contract/behaviour.js";
import type { Claw } from "../contract/claw.js";
import { LinkError } from "../contract/errors.js";
import type { Handover } from "../contract/handover.js";
import type { RouteStore } from "../contract/route-store.js";
import type { RouterOptions } from "../contract/router.js";
import type { ResolvedRouterSettings } from "../contract/router-settings.js";
import type { Store } from "../contract/store.js";
import { normaliseJid } from "../stanza/jid.js";
import { writeTell } from "../storage/formats.js";
import type { Clock } from "../support/clock.js";
import type { Logger } from "../support/log.js";
import { messageOf } from "../support/thrown.js";
import { oncePerTick } from "../support/tick-batch.js";
import { TroubleLog } from "../support/trouble-log.js";
import { Workload } from "../support/workload.js";
import type { ActorParts, ActorSetup } from "./actors/actor.js";
import { ActorPool } from "./actors/actor-pool.js";
import { requireCallback } from "./actors/callbacks.js";
import { DirectEffects } from "./actors/direct-effects.js";
import { JobRunner } from "./actors/job-runner.js";
import { MemoryEvents } from "./actors/memory-events.js";
import { MemoryJobs } from "./actors/memory-jobs.js";
import { MemoryState } from "./actors/memory-state.js";
import { UserCode } from "./actors/user-code.js";
import { checkDurable } from "./check-options.js";
import { Persistence, type PersistenceParts } from "./journal/persistence.js";
import type { DurableSettings } from "./journal/saved-actor.js";
import { storedRefusal } from "./journal/stored-deliveries.js";
import { Delivery } from "./messages/delivery.js";
import type { Refusal } from "./messages/internal-event.js";
import { Monitor } from "./messages/monitor.js";
import { NamedClaw } from "./messages/named-claw.js";
import { arrive } from "./ports/arrival.js";
import { Intake } from "./ports/intake.js";
import { Outbox } from "./ports/outbox.js";
import { Port } from "./ports/port.js";
import { StartGate } from "./ports/start-gate.js";
import { Bounces } from "./routing/bounces.js";
import { Dispatcher } from "./routing/dispatcher.js";
import { ForwardedIqs } from "./routing/forwarded-iqs.js";
import { IqTraffic } from "./routing/iq-traffic.js";
import { OpenIqs } from "./routing/open-iqs.js";
import { Receiver } from "./routing/receiver.js";
import { RELAY } from "./routing/relay.js";
import { deliverRelayed } from "./routing/relayed.js";
import { Requests } from "./routing/requests.js";
import { Routes } from "./routing/routes.js";

/** What the parts need of the router that owns them. */
export interface Lifecycle {
  readonly clock: Clock;
  isRunning(): boolean;
  beginStop(reason: StopReason): void;
  /** A claw or the store has come up, or an attempt has failed. */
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
  readonly memoryEvents: MemoryEvents;
  readonly memoryJobs: MemoryJobs;
  readonly jobs: JobRunner;
  /** Only with a store. */
  readonly persistence: Persistence | undefined;
  /** Whether the actors' state, timers and tells are in the store. */
  readonly isDurable: boolean;
  /** Replaced when the behaviour is reloaded. */
  actors: ActorPool;
  readonly isRunning: () => boolean;
  readonly #handover: Handover = { listeners: new Set() };
  readonly #options: RouterOptions;
  readonly #lifecycle: Lifecycle;
  readonly #receiver: Receiver;

  constructor(options: RouterOptions, settings: ResolvedRouterSettings, log: Logger, lifecycle: Lifecycle) {
    const { monitor, workload, ports, userCode } = this;
    const routes = new Routes(settings);
    const { isRunning, beginStop, clock } = lifecycle;
    this.log = log;
    this.isRunning = isRunning;
    this.#options = options;
    this.#lifecycle = lifecycle;
    this.routes = routes;
    for (const [name, claw] of Object.entries(options.claws)) this.#addPort(name, claw, false);
    if (options.routeStore) this.#join(options.routeStore);

    const outboxes = new Map([...this.ports].map(([name, port]) => [name, port.outbox]));
    const defaultOutbox = outboxes.get(settings.defaultClaw ?? (Object.keys(options.claws)[0] as string)) as Outbox;
    const openIqs = new OpenIqs(settings.answerTimeout, (answer, sender, request) =>
      dispatcher.send(answer, {}, sender, { request }, request.path),
    );
    const forwarded = new ForwardedIqs(openIqs.memory, (claw, id) => requests.awaits(claw, id));
    const iqs = new IqTraffic(openIqs, forwarded);
    const dispatcher: Dispatcher = new Dispatcher({ outboxes, routes, iqs, log, monitor }, defaultOutbox);
    const requests: Requests = new Requests({
      dispatcher,
      requestTimeout: settings.requestTimeout,
      isForwarded: (claw, id) => forwarded.isOpen(claw, id),
      expectAnswer: (claw) => ports.get(claw)?.intake.expect("answers"),
    });
    const post = (delivery: Delivery): void => this.actors.post(delivery);
    const troubleLog = new TroubleLog(log);
    const expectConfirmation = (claw: string): (() => void) => (ports.get(claw) as Port).intake.expect("confirmations");
    const common = {
      settings,
      dispatcher,
      requests,
      iqs,
      workload,
      monitor,
      log,
      troubleLog,
      clock,
      userCode,
      post,
      expectConfirmation,
    };
    const receiver = new Receiver({
      ...{ ...common, routes, isRunning },
      hasSeveralClaws: ports.size > 1,
      keepForNextProcess: (delivery, failed) =>
        this.persistence ? this.persistence.keepForNextProcess(delivery, failed) : failed(),
    });
    this.openIqs = openIqs;
    this.dispatcher = dispatcher;
    this.requests = requests;
    this.#receiver = receiver;
    this.jobs = new JobRunner({ ...common, maxResultSize: settings.maxStateSize });
    this.memoryEvents = new MemoryEvents({
      clock,
      post,
      deliveryOf: (event) => new Delivery(receiver.deliveryParts, event),
    });
    this.memoryJobs = new MemoryJobs(this.jobs, this.memoryEvents);
    this.persistence = options.store && this.#persistIn(options.store, common);
    this.actors = this.#makeActors(
      { ...common, receiver, beginStop, tables: this.persistence?.tables },
      options.behaviour,
    );
    this.isDurable = this.durable !== undefined;
    this.jobs.define(this.actors.jobs);
  }

  /** How the present behaviour's state is stored, if it is. */
  get durable(): DurableSettings | undefined {
    return checkDurable(this.actors.behaviour, this.#options);
  }

  /** Makes the actors of a behaviour that is to replace the present behaviour, and runs the main actor's `init`. */
  async startActors(behaviour: Behaviour): Promise<ActorPool> {
    if ((behaviour.durable !== undefined && behaviour.durable.state !== false) !== this.isDurable)
      throw new LinkError('"durable" cannot be added or removed by a reload; restart the router');
    const actors = this.#makeActors(this.actors.parts, behaviour);
    await actors.main.init();
    return actors;
  }

  useActors(actors: ActorPool): void {
    this.actors = actors;
    this.jobs.define(actors.jobs);
    const { durable } = this;
    if (durable) this.persistence?.follow(durable);
  }

  async tell(key: string | undefined, data: unknown): Promise<void> {
    requireCallback(this.actors.behaviour, "told");
    const trouble = this.isDurable && this.persistence?.link.error;
    if (trouble) throw new LinkError(`the store does not work for now: ${trouble.message}`);
    if (this.isDurable) await this.persistence?.events.add(writeTell(key, data, undefined));
    else this.memoryEvents.tell(key, data, undefined);
  }

  /** A durable actor gets the event through the store, because another process may own the actor by now. */
  #refuse(event: Refusal): void {
    const lost = (error: unknown): void => this.log.error({ reason: messageOf(error) }, 'a "refused" event is lost');
    if (this.isDurable) this.persistence?.events.add(JSON.stringify(storedRefusal(event))).catch(lost);
    else void this.memoryEvents.post(event);
  }

  #persistIn(store: Store, given: Pick<PersistenceParts, "settings" | "iqs" | "post" | "troubleLog">): Persistence {
    const { dispatcher, workload, monitor, log, ports, routes, memoryEvents, memoryJobs } = this;
    const { clock, clawChanged, beginStop } = this.#lifecycle;
    return new Persistence(store, {
      ...given,
      ...{ dispatcher, workload, monitor, clock, log, memoryEvents, memoryJobs },
      runner: this.jobs,
      receiver: this.#receiver,
      ports: [...ports.values()],
      actors: () => this.actors,
      sources: {
        block() {
          for (const { intake } of ports.values()) intake.block();
        },
        unblock() {
          for (const { intake } of ports.values()) intake.unblock();
        },
      },
      hearsRefusals: () => this.isDurable && this.actors.behaviour.refused !== undefined,
      recallRoute({ claw, jid }) {
        if (!routes.learnedFor(jid) && ports.get(claw)?.claw.learnsFrom(jid)) void routes.learn(jid, claw, false);
      },
      recovered: clawChanged,
      failed: beginStop,
    });
  }

  #makeActors(parts: ActorParts, behaviour: Behaviour): ActorPool {
    const durable = checkDurable(behaviour, this.#options);
    const inMemory: ActorSetup = (actor) => {
      const state = new MemoryState(actor, this);
      return { state, effects: new DirectEffects(this.dispatcher, state) };
    };
    const setup = behaviour.durable && this.persistence ? this.persistence.actorSetup(durable) : inMemory;
    return new ActorPool(parts, behaviour, this.#options.args, setup);
  }

  #join(store: RouteStore): void {
    this.routes.sharing = store.join(this.routes);
    this.#addPort(RELAY, this.routes.sharing.claw, true);
  }

  #purgeOutboxes(): void {
    for (const { outbox } of this.ports.values()) outbox.purge();
  }

  #addPort(name: string, transport: Claw, isRelay: boolean): void {
    const claw = new NamedClaw(name, transport, this.log, this.monitor, isRelay);
    const intake = new Intake(claw, (delivery) =>
      isRelay ? deliverRelayed(delivery, this.dispatcher) : this.actors.post(delivery),
    );
    const bounces = transport.bounces
      ? new Bounces(claw, {
          hearsRefusals: () => this.actors.behaviour.refused !== undefined,
          refuse: (event) => this.#refuse(event),
        })
      : undefined;
    const outbox = new Outbox(claw, this.workload, () => port.warnIfStandby(), bounces);
    const port: Port = new Port(claw, intake, outbox, {
      mayConsume: this.startGate.opened,
      handover: this.#handover,
      mayOpen: () => !claw.settings.exclusive || (this.persistence?.ownership.membership?.clawLeases.held ?? true),
      memory: () => this.persistence?.memoryOf(claw),
      tables: () => this.persistence?.tables,
      received: (incoming, host) => this.#receiver.receive(arrive(claw, host, incoming), intake, bounces),
      reaches: (address) => {
        const jid = normaliseJid(address);
        return jid && claw.learnsFrom(jid) ? this.routes.learn(jid, name, transport.holdsClients ?? false) : undefined;
      },
      announce: (event) => {
        if (!isRelay && this.actors.open) this.actors.post(new Delivery(this.#receiver.deliveryParts, event));
      },
      linkEnded: (reason) => {
        this.requests.fail(reason, claw);
        // The source will deliver its messages again, so the sends that were made for them and still wait can go.
        if (claw.redelivers) this.#purgeOutboxes();
      },
      receiptRevoked: oncePerTick(() => this.#purgeOutboxes()),
      stateChanged: () => {
        this.startGate.attemptEnded(name, port.state);
        this.#lifecycle.clawChanged();
      },
    });
    this.ports.set(name, port);
  }
}
