// What claws are built from, exported as "snatch-router/claw". The built-in claws import nothing else.

export type { Claw, ClawHost, Failure, Guarantees, Incoming, Link, Outgoing, Receipt } from "../contract/claw.js";
export { type ClawSettings, clawSettings } from "../contract/claw-settings.js";
export { LinkError, PermanentError, SetupError, TimeoutError, UnavailableError } from "../contract/errors.js";
export type { MessageHeaders } from "../contract/events.js";
export { FORMATS, type Format, type Packet } from "../contract/packet.js";
export type { Route } from "../contract/route.js";
export type { RouteSharing, RouteStore, RouteTable } from "../contract/route-store.js";
export type { LinkStatus } from "../contract/status.js";
export { type Logger, silent } from "../support/log.js";
export { requireOptional } from "../support/optional.js";
export { oneOrMore, parseOptions } from "../support/parse-options.js";
export { Queue } from "../support/queue.js";
export { messageOf, toError } from "../support/thrown.js";
export { oncePerTick } from "../support/tick-batch.js";
export { backoff, type Deferred, deferred, within } from "../support/timing.js";
export { portOption, positiveDuration, sizeOption } from "../support/units.js";
export { Valve } from "../support/valve.js";
export { Workload } from "../support/workload.js";
export * from "./exports/brokers.js";
export * from "./exports/network.js";
export * from "./exports/stanzas.js";
export { Payload } from "./payload.js";
