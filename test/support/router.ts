import { createRouter } from "snatch-router";
import { onTestFinished } from "vitest";
import { until } from "./until.js";

/** A logger that keeps its lines, as `{ level, message, ...fields }`. */
export function recordingLog() {
  const lines = [];
  const method = (level) => (fields, message) =>
    void lines.push(typeof fields === "string" ? { level, message: fields } : { level, message, ...fields });
  return { lines, debug: method("debug"), info: method("info"), warn: method("warn"), error: method("error") };
}

/** A router that records its events and log, and is stopped after the test. It is not started. */
export function testRouter({ handle = (_event, _state, _ctx) => {}, behaviour = { handle }, ...options }) {
  const events = [];
  const log = recordingLog();
  const recording = {
    ...behaviour,
    handle(event, state, ctx) {
      events.push(event);
      return behaviour.handle(event, state, ctx);
    },
  };
  const router = createRouter({ behaviour: recording, log, stopTimeout: 3000, ...options });
  onTestFinished(() => router.stop());
  const received = () => events.filter((event) => event.type === "received");
  return {
    router,
    events,
    logged: log.lines,
    received,
    /** The received events, once there are that many. */
    receivedAtLeast: (count: number) => until(() => received().length >= count && received()),
  };
}

export async function readyRouter(options) {
  const made = testRouter(options);
  await made.router.ready();
  return made;
}

/** A handler that only sees received events. */
export const onReceived = (handler) => (event, state, ctx) =>
  event.type === "received" ? handler(event, ctx, state) : undefined;
