import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { partsOf } from "../src/net/url.js";
import type { Claw, ClawHost } from "../src/router/claw.js";
import { PermanentError, TimeoutError } from "../src/router/errors.js";
import { silent } from "../src/router/log.js";
import { deferred } from "../src/router/timing.js";
import { DEFAULT_LIMITS } from "../src/xml/limits.js";
import type { ClawEntry } from "./config/claws.js";

/** A server that has just started may refuse for a moment, as Kafka does while it loads a group. */
const ATTEMPTS = 4;
const PAUSE = 500;

/** Opens a claw and closes it, acknowledging nothing. Rejects with what went wrong. */
export async function probe(name: string, entry: ClawEntry, timeout: number): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await probeOnce(name, entry, timeout);
    } catch (error) {
      if (attempt === ATTEMPTS || error instanceof PermanentError || error instanceof TimeoutError) throw error;
      await sleep(PAUSE);
    }
  }
}

async function probeOnce(name: string, entry: ClawEntry, timeout: number): Promise<void> {
  const abort = new AbortController();
  const failure = deferred<never>();
  const timer = setTimeout(() => failure.reject(new TimeoutError(`no link after ${timeout} ms`)), timeout);
  const ignore = (): void => {};
  const host: ClawHost = {
    name,
    log: silent,
    limits: DEFAULT_LIMITS,
    signal: abort.signal,
    lost: failure.reject,
    receive: ignore,
    hold: ignore,
    release: ignore,
    reaches: ignore,
    dropped: ignore,
  };
  try {
    await Promise.race([visit(entry, host), failure.promise]);
  } finally {
    clearTimeout(timer);
    abort.abort();
  }
}

async function visit({ claw, options, remake }: ClawEntry, host: ClawHost): Promise<void> {
  // Showing itself would have the server hand over the account's stored messages.
  const quiet: Claw = claw.type === "xmpp-client" ? await remake({ presence: false, rooms: [] }) : claw;
  const link = await quiet.open(host);
  link.pause();
  // A long-poll client's goodbye would move its cursor.
  if (claw.type !== "long-poll") await link.close();
  if (claw.type !== "rest" || typeof options.url !== "string") return;
  const { scheme, host: address, port = scheme === "https" ? 443 : 80 } = partsOf(options.url);
  await once(
    connect({ host: address, port, signal: host.signal }).on("error", () => {}),
    "connect",
  );
}
