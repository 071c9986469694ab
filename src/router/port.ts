import { setMaxListeners } from "node:events";
import { normaliseJid } from "../stanza/jid.js";
import type { XmlLimits } from "../xml/limits.js";
import { arrive } from "./arrival.js";
import type { Claw, ClawHost, Link } from "./claw.js";
import { clawSettings, type ResolvedSettings } from "./claw-settings.js";
import type { Core } from "./core.js";
import { Delivery } from "./delivery.js";
import { LinkError, messageOf, PermanentError, TimeoutError, toError } from "./errors.js";
import { Intake } from "./intake.js";
import { type Logger, withFields } from "./log.js";
import { Outbox } from "./outbox.js";
import type { Format } from "./packet.js";
import { parseOptions } from "./parse-options.js";
import type { ClawCounters, ClawStatus } from "./status.js";
import { type ClawState, type Supervisor, supervise } from "./supervisor.js";

/** One attempt to open a link, and that link's life. */
interface Attempt {
  readonly abort: AbortController;
  readonly deadline: NodeJS.Timeout;
  link?: Link;
}

/** A claw's place in a router: its link, its intake and its outbox. */
export class Port {
  readonly core: Core;
  readonly name: string;
  readonly claw: Claw;
  readonly format: Format;
  /** Whether this is the route store's claw, of which the behaviour hears nothing. */
  readonly isRelay: boolean;
  readonly settings: ResolvedSettings;
  readonly limits: XmlLimits;
  readonly log: Logger;
  readonly counters: ClawCounters = {
    received: 0,
    sent: 0,
    resent: 0,
    retried: 0,
    deadLettered: 0,
    dropped: 0,
    unmatched: 0,
    reconnects: 0,
  };
  readonly intake: Intake;
  readonly outbox: Outbox;
  state: ClawState = "idle";
  /** Why the claw is not up, after a failure. */
  error: Error | undefined;
  readonly #supervisor: Supervisor;
  #attempt: Attempt | undefined;
  #blocked: string | undefined;
  #wasUp = false;

  constructor(core: Core, name: string, claw: Claw) {
    this.core = core;
    this.name = name;
    this.claw = claw;
    this.isRelay = claw === core.routes.sharing?.claw;
    this.format = claw.format ?? "xml";
    this.settings = parseOptions(clawSettings, claw.settings ?? {}, `the claw "${name}"`);
    this.limits = { maxSize: this.settings.maxStanzaSize, maxDepth: this.settings.maxStanzaDepth };
    this.log = withFields(core.log, { claw: name });
    this.intake = new Intake(this);
    this.outbox = new Outbox(this);
    this.#supervisor = supervise(
      {
        connect: () => this.#connect(),
        up: () => this.#up(),
        waiting: (reason, delay) => this.#waiting(reason, delay),
        failed: (reason) => this.#failed(reason),
        stopped: () => this.#stopped(),
      },
      this.settings.reconnect,
    );
  }

  get link(): Link | undefined {
    return this.#attempt?.link;
  }

  start(): void {
    this.#supervisor.send({ type: "start" });
  }

  /** Takes no more messages and makes no new attempt. One under way goes on only if sends wait for it. */
  drain(): void {
    this.intake.halt();
    const needless = this.state === "connecting" && this.outbox.gauge.count === 0;
    this.#supervisor.send({ type: needless ? "stop" : "drain" });
  }

  async close(): Promise<void> {
    // An empty outbox stays open, for the refusals of what the link still reads as it closes.
    if (this.outbox.gauge.count > 0) this.outbox.close(new LinkError("the router has stopped"), false);
    try {
      await this.link?.close();
    } catch (error) {
      this.log.warn({ reason: messageOf(error) }, "the link did not close cleanly");
    }
    this.destroy();
  }

  destroy(): void {
    this.#supervisor.send({ type: "stop" });
  }

  /** Tells the behaviour that the claw is up, if it is. */
  announce(link: Link | undefined = this.link): void {
    if (link && !this.isRelay) Delivery.announce(this.core, { type: "connected", claw: this.name, ...sessionOf(link) });
  }

  /** `jid` must be normalised. */
  learn(jid: string | undefined, attached = false): Promise<void> | undefined {
    return jid !== undefined && this.settings.learnRoutes
      ? this.core.routes.learn(jid, this.name, attached)
      : undefined;
  }

  dropped(reason: string, fields?: object): void {
    this.counters.dropped++;
    this.core.monitor.note("dropped", this.name, reason);
    this.log.warn({ ...fields, reason }, "a message was dropped");
  }

  status(): ClawStatus {
    return {
      type: this.claw.type,
      state: this.state,
      ...(this.error && { error: messageOf(this.error) }),
      ...(this.#blocked !== undefined && { blocked: this.#blocked }),
      paused: this.intake.paused,
      mailbox: this.intake.mailbox.count + this.intake.readAhead.count,
      outbox: this.outbox.gauge.count,
      ...this.counters,
    };
  }

  #connect(): void {
    const { connectTimeout } = this.settings;
    const timedOut = (): void => this.#lose(attempt, new TimeoutError(`no link after ${connectTimeout} ms`));
    const attempt: Attempt = { abort: new AbortController(), deadline: setTimeout(timedOut, connectTimeout) };
    setMaxListeners(0, attempt.abort.signal);
    this.state = "connecting";
    this.#attempt = attempt;
    this.intake.opening();
    const open = async (): Promise<Link> => this.claw.open(this.#hostFor(attempt));
    open().then(
      (link) => {
        if (this.#attempt !== attempt) return void link.close().catch(() => {});
        attempt.link = link;
        this.#supervisor.send({ type: "opened" });
      },
      (error) => this.#lose(attempt, toError(error)),
    );
  }

  #hostFor(attempt: Attempt): ClawHost {
    const hold = (held: boolean, reason?: string): void => {
      if (this.#attempt !== attempt) return;
      if (reason !== undefined && reason !== this.#blocked) this.log.warn({ reason }, "sends are blocked");
      this.#blocked = reason;
      this.outbox.hold(held);
    };
    const host: ClawHost = {
      name: this.name,
      log: this.log,
      limits: this.limits,
      signal: attempt.abort.signal,
      receive: (incoming) => arrive(this, host, incoming),
      lost: (reason, options) => this.#lose(attempt, reason, options?.blamesSend),
      hold: (reason) => hold(true, reason),
      release: () => hold(false),
      reaches: (jid) => this.learn(normaliseJid(jid), this.claw.holdsClients),
      dropped: (reason) => this.dropped(reason),
    };
    return host;
  }

  #up(): void {
    const { link, deadline } = this.#attempt as Required<Attempt>;
    clearTimeout(deadline);
    this.state = "up";
    this.error = undefined;
    if (this.#wasUp) this.counters.reconnects++;
    this.#wasUp = true;
    this.log.info(sessionOf(link), "connected");
    this.outbox.attach(link);
    this.announce(link);
    if (this.link === link) this.intake.attach(link);
    this.core.clawChanged();
  }

  #lose(attempt: Attempt, reason: Error, blamesSend = false): void {
    if (this.#attempt !== attempt) return;
    if (attempt.link || reason.message !== this.error?.message)
      this.core.monitor.note("link lost", this.name, messageOf(reason));
    this.error = reason;
    this.#endAttempt(reason, blamesSend);
    this.#supervisor.send({ type: "lost", reason });
    if (attempt.link && !this.isRelay) Delivery.announce(this.core, { type: "disconnected", claw: this.name, reason });
  }

  #endAttempt(reason: Error, blamesSend: boolean): void {
    const attempt = this.#attempt;
    if (!attempt) return;
    this.#attempt = this.#blocked = undefined;
    clearTimeout(attempt.deadline);
    attempt.abort.abort(reason);
    this.outbox.detach(reason, blamesSend);
    this.intake.detach();
    if (!attempt.link) return;
    this.core.requests.fail(new LinkError(`the claw "${this.name}" lost its link: ${messageOf(reason)}`), this);
  }

  #waiting(reason: Error, delay: number): void {
    this.state = "waiting";
    this.log.warn({ reason: messageOf(reason), delay }, "no link; trying again");
    this.core.clawChanged();
  }

  #failed(reason: Error): void {
    this.state = "failed";
    this.log.error({ reason: messageOf(reason) }, "the claw has failed for good");
    this.outbox.close(this.failure(), true);
    this.core.clawChanged();
  }

  /** The error for those who needed a claw that has failed. */
  failure(): PermanentError {
    return new PermanentError(`the claw "${this.name}" has failed: ${messageOf(this.error)}`, { cause: this.error });
  }

  #stopped(): void {
    const reason = new LinkError("the router has stopped");
    this.state = "stopped";
    this.outbox.close(reason, false);
    this.#endAttempt(reason, false);
  }
}

function sessionOf({ jid, resumed }: Link): Pick<Link, "jid" | "resumed"> {
  return { ...(jid && { jid }), ...(resumed !== undefined && { resumed }) };
}
