import { GC_FLAGS } from "../cli/tuning.js";
import type { Program } from "./subject.js";

const profiling = process.env.PROFILE ? ["--cpu-prof", `--cpu-prof-dir=${process.env.PROFILE}`] : [];
export const run = (config: string): string[] => [
  ...profiling,
  "dist/cli/main.js",
  "run",
  config,
  "--log-level",
  "error",
];

/** A peer gets the flags that `snatch run` sets for itself. */
const peer = (name: string): string[] => [...GC_FLAGS, `bench/build/${name}.js`];

export const OUR_ECHO: Program = { name: "snatch-router", args: run("examples/echo/snatch.yaml"), echoes: true };
/** With a second claw, so that it learns a route from each message. */
export const OUR_ROUTING_ECHO: Program = { ...OUR_ECHO, args: run("bench/routing.yaml") };
export const XMPPJS_ECHO: Program = { name: "@xmpp/component", args: peer("xmppjs-echo"), echoes: true };

export const OUR_BRIDGE: Program = { name: "snatch-router", args: run("bench/bridge.yaml"), echoes: false };
export const BARE_BRIDGE: Program = { name: "the bare library", args: peer("bare-bridge"), echoes: false };
export const OBVIOUS_BRIDGE: Program = {
  name: "the obvious bridge",
  args: peer("obvious-bridge"),
  echoes: false,
};
