import { setMaxListeners } from "node:events";
import type { ClawHost, Incoming, Link } from "../../contract/claw.js";
import { LinkError, PermanentError, TimeoutError } from "../../contract/errors.js";
import type { ConnectedEvent, DisconnectedEvent } from "../../contract/events.js";
import type { Handover } from "../../contract/handover.js";
import { type HostInternals, INTERNALS } from "../../contract/internals.js";
import type { ClawState, ClawStatus } from "../../contract/status.js";
import { messageOf, toError } from "../../support/thrown.js";
import type { NamedClaw } from "../messages/named-claw.js";
import { causedByStall } from "../messages/stall.js";
import type { Intake } from "./intake.js";
import type { Outbox } from "./outbox.js";
import { type Supervisor, supervise } from "./supervisor.js";

const STANDBY_FIX =
  'only stored sends pass to the process that has this claw open; make the behaviour durable, or set "exclusive: true" on the claws that it reads too';

/** What a port reports to the rest of the router. */
export interface PortListener {
  readonly mayConsume: Promise<void>;
  readonly handover: Handover;
  /** False while the claw is exclusive and this process does not hold its lease. */
  mayOpen(): boolean;
  memory(): ClawHost["memory"];
  tables(): HostInternals["tables"];
  received(incoming: Incoming, host: ClawHost): void;
  reaches(jid: string): Promise<void> | undefined;
  /** A source has taken a message back. */
  receiptRevoked(): void;
  /** Hands an event to the behaviour. */
  announce(event: ConnectedEvent | DisconnectedEvent): void;
  /** A link that was up has ended, so the answers that were due on it will not come. */
  linkEnded(reason: LinkError): void;
  /** The claw has come up, or an attempt has failed. */
  stateChanged(): void;
}

/** One attempt to open a link, and that link's life. */
interface Attempt {
  readonly abort: AbortController;
  readonly deadline: NodeJS.Timeout;
  /** What the claw has reported with `reportTrouble`: the reason for each subject. */
  readonly troubles: Map<string, string>;
  link?: Link;
}

/** Opens a claw's links one after another, and attaches each to the claw's intake and outbox. */
export class Port {
  readonly claw: NamedClaw;
  readonly intake: Intake;
  readonly outbox: Outbox;
  state: ClawState = "idle";
  /** Why the claw is not up, after a failure. */
  error: Error | undefined;
  /** True while the claw waits for its lease, because another process has it open. */
  standby = false;
  readonly #listener: PortListener;
  readonly #supervisor: Supervisor;
  #attempt: Attempt | undefined;
  #wasUp = false;

  constructor(claw: NamedClaw, intake: Intake, outbox: Outbox, listener: PortListener) {
    this.claw = claw;
    this.intake = intake;
    this.outbox = outbox;
    this.#listener = listener;
    this.#supervisor = supervise(
      {
        connect: () => this.#connect(),
        up: () => this.#up(),
        waiting: (reason, delay) => this.#waiting(reason, delay),
        failed: (reason) => this.#failed(reason),
        stopped: () => this.#stopped(),
      },
      claw.settings.reconnect,
    );
  }

  get link(): Link | undefined {
    return this.#attempt?.link;
  }

  start(): void {
    this.#supervisor.send({ type: "start" });
  }

  /** This process has gained or lost the lease of an exclusive claw. */
  leaseChanged(): void {
    if (this.standby) this.#connect();
    else if (this.#attempt && !this.#listener.mayOpen()) this.#lose(this.#attempt, leaseLost());
  }

  /** Takes no more messages and makes no new attempt. An attempt under way goes on only if sends wait for it. */
  drain(): void {
    this.intake.halt();
    const needless = this.standby || (this.state === "connecting" && this.outbox.count === 0);
    this.#supervisor.send({ type: needless ? "stop" : "drain" });
  }

  async close(): Promise<void> {
    // An empty outbox stays open, for the refusals of what the link still reads as it closes.
    if (this.outbox.count > 0) this.outbox.close(new LinkError("the router has stopped"), false);
    try {
      await this.link?.close();
    } catch (error) {
      this.claw.log.warn({ reason: messageOf(error) }, "the link did not close cleanly");
    }
    this.destroy();
  }

  destroy(): void {
    this.#supervisor.send({ type: "stop" });
  }

  /** Tells the behaviour that the claw is up, if it is. */
  announce(link: Link | undefined = this.link): void {
    if (link) this.#listener.announce({ type: "connected", claw: this.claw.name, ...sessionOf(link) });
  }

  status(): ClawStatus {
    const blocked =
      summarise([...this.outbox.blockedBy, ...(this.#attempt?.troubles.values() ?? [])]) ??
      this.intake.rejections.blocked;
    return {
      type: this.claw.transport.type,
      state: this.state,
      ...(this.standby && { standby: true }),
      ...(this.error && { error: messageOf(this.error) }),
      ...(blocked !== undefined && { blocked }),
      ...this.link?.status?.(),
      paused: this.intake.paused,
      mailbox: this.intake.count,
      outbox: this.outbox.count,
      ...this.claw.counters,
      ...(this.claw.transport.bounces && { bounced: this.claw.bounced }),
    };
  }

  /** A send that is only in memory cannot reach the process that has the claw open. */
  warnIfStandby(): void {
    if (this.standby) this.claw.troubleLog.report("warn", "sends wait in a standby", STANDBY_FIX);
  }

  #standBy(): void {
    if (this.standby) return;
    this.standby = true;
    this.state = "idle";
    this.error = undefined;
    this.claw.log.info("another process has this exclusive claw; standing by");
    this.#listener.stateChanged();
  }

  #connect(): void {
    if (!this.#listener.mayOpen()) {
      this.#standBy();
      return;
    }
    this.standby = false;
    const { connectTimeout } = this.claw.settings;
    const timedOut = (): void => this.#lose(attempt, new TimeoutError(`no link after ${connectTimeout} ms`));
    const attempt: Attempt = {
      abort: new AbortController(),
      deadline: setTimeout(timedOut, connectTimeout),
      troubles: new Map(),
    };
    setMaxListeners(0, attempt.abort.signal);
    this.state = "connecting";
    this.#attempt = attempt;
    this.intake.opening();
    const open = async (): Promise<Link> => this.claw.transport.open(this.#hostFor(attempt));
    open().then(
      (link) => {
        if (this.#attempt !== attempt) return void link.close().catch(() => {});
        attempt.link = link;
        this.claw.jid = link.jid;
        this.#supervisor.send({ type: "opened" });
      },
      (error) => this.#lose(attempt, toError(error)),
    );
  }

  #hostFor(attempt: Attempt): ClawHost {
    const host: ClawHost & { readonly [INTERNALS]: HostInternals } = {
      [INTERNALS]: {
        tables: this.#listener.tables(),
        mayOpen: () => this.#listener.mayOpen(),
        whenReadAheadHasRoom: () => this.intake.whenReadAheadHasRoom(),
      },
      name: this.claw.name,
      log: this.claw.log,
      limits: this.claw.limits,
      signal: attempt.abort.signal,
      mayConsume: this.#listener.mayConsume,
      handover: this.#listener.handover,
      memory: this.#listener.memory(),
      receive: (incoming) => this.#listener.received(incoming, host),
      lost: (reason, options) => this.#lose(attempt, reason, options?.blamesSend),
      hold: (reason, destination) => void (this.#attempt === attempt && this.outbox.hold(reason, destination)),
      release: (destination) => void (this.#attempt === attempt && this.outbox.release(destination)),
      reportTrouble: (subject, reason) => {
        attempt.troubles.set(subject, reason);
        if (this.#attempt === attempt) this.claw.troubleLog.report("warn", "the claw is blocked", reason);
      },
      clearTrouble: (subject) => {
        if (attempt.troubles.delete(subject)) this.claw.log.debug({ subject }, "the claw is no longer blocked");
      },
      reaches: (jid) => this.#listener.reaches(jid),
      receiptRevoked: () => this.#listener.receiptRevoked(),
      dropped: (reason) => this.claw.dropped(reason),
    };
    return host;
  }

  #up(): void {
    const { link, deadline } = this.#attempt as Required<Attempt>;
    clearTimeout(deadline);
    this.state = "up";
    this.error = undefined;
    if (this.#wasUp) this.claw.counters.reconnects++;
    this.#wasUp = true;
    this.claw.log.info(sessionOf(link), "connected");
    this.outbox.attach(link);
    this.announce(link);
    if (this.link === link) this.intake.attach(link);
    this.#listener.stateChanged();
  }

  #lose(attempt: Attempt, given: Error, blamesSend = false): void {
    if (this.#attempt !== attempt) return;
    // A process that wakes from a freeze may first hear that the new holder has replaced its link. That is no permanent failure.
    const reason = this.#listener.mayOpen() ? given : leaseLost();
    if (attempt.link || reason.message !== this.error?.message)
      this.claw.monitor.note("link lost", this.claw.name, messageOf(reason));
    this.error = reason;
    this.#endAttempt(reason, blamesSend);
    this.#supervisor.send({ type: "lost", reason });
    if (attempt.link) this.#listener.announce({ type: "disconnected", claw: this.claw.name, reason });
  }

  #endAttempt(reason: Error, blamesSend: boolean): void {
    const attempt = this.#attempt;
    if (!attempt) return;
    this.#attempt = this.claw.jid = undefined;
    clearTimeout(attempt.deadline);
    attempt.abort.abort(reason);
    this.outbox.detach(reason, blamesSend);
    this.intake.detach();
    if (!attempt.link) return;
    const lost = new LinkError(`the claw "${this.claw.name}" lost its link: ${messageOf(reason)}`);
    this.#listener.linkEnded(blamesSend ? lost : causedByStall(lost, this.outbox));
  }

  #waiting(reason: Error, delay: number): void {
    this.state = "waiting";
    this.claw.log.warn({ reason: messageOf(reason), delay }, "no link; trying again");
    this.#listener.stateChanged();
  }

  #failed(reason: Error): void {
    this.state = "failed";
    this.claw.log.error({ reason: messageOf(reason) }, "the claw has failed permanently");
    this.outbox.close(this.failure(), true);
    this.#listener.stateChanged();
  }

  /** The error for the sends and callers that needed this failed claw. */
  failure(): PermanentError {
    const message = `the claw "${this.claw.name}" has failed: ${messageOf(this.error)}`;
    return new PermanentError(message, { cause: this.error });
  }

  #stopped(): void {
    const reason = new LinkError("the router has stopped");
    this.state = "stopped";
    this.standby = false;
    this.outbox.close(reason, false);
    this.#endAttempt(reason, false);
  }
}

function leaseLost(): LinkError {
  return new LinkError("this process has lost the lease of the exclusive claw");
}

function sessionOf({ jid, resumed }: Link): Pick<Link, "jid" | "resumed"> {
  return { ...(jid && { jid }), ...(resumed !== undefined && { resumed }) };
}

/** The first reason, with a count of the other distinct reasons. */
function summarise(reasons: readonly string[]): string | undefined {
  const [first, ...others] = new Set(reasons);
  return others.length > 0 ? `${first} (and ${others.length} more)` : first;
}
