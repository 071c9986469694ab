import type { Command } from "commander";
import { toError } from "../../src/router/errors.js";
import type { Logger } from "../../src/router/log.js";
import { Runtime } from "../../src/router/runtime.js";
import { loadConfig } from "../config/load.js";
import { EXIT } from "../exit.js";
import { createLogger, type LogFlags, withLogFlags } from "../logger.js";

export function runCommand(program: Command): void {
  withLogFlags(program.command("run"))
    .description("run the router that a config file describes, until SIGTERM or Ctrl-C")
    .argument("[file]", "the config file, YAML or JSON", "snatch.yaml")
    .addHelpText("after", "\nExample:\n  XMPP_SECRET=… snatch run bridge.yaml --log-level debug")
    .action(run);
}

async function run(file: string, flags: LogFlags): Promise<void> {
  const { folder, behaviour, args, claws, settings } = await loadConfig(file);
  process.chdir(folder);
  const log = await createLogger(flags);
  const router = new Runtime({ ...settings, behaviour, args, claws, log });
  stopOnSignals(router, log);
  void stopOnFailure(router);
  router.ready().then(
    () => log.info("ready"),
    () => {},
  );

  const reason = await router.stopped;
  if (typeof reason === "string") return log.info({ reason }, "stopped");
  log.error(reason.name === "PermanentError" ? { reason: reason.message } : { err: reason }, "stopped by a failure");
  process.exitCode = EXIT.failure;
}

/** npm and the terminal each pass one Ctrl-C on, so a second signal this soon is the same one. */
const SAME_SIGNAL_WITHIN = 500;

function stopOnSignals(router: Runtime, log: Logger): void {
  let firstAt: number | undefined;
  const stop = (signal: NodeJS.Signals): void => {
    if (firstAt === undefined) log.info({ signal }, "finishing running work; a second signal ends it at once");
    firstAt ??= Date.now();
    if (Date.now() - firstAt > SAME_SIGNAL_WITHIN) process.exit(EXIT.failure);
    router.beginStop(signal);
  };
  process.on("SIGTERM", stop).on("SIGINT", stop);
}

/** A process that can no longer do its work ends, so that whatever supervises it notices. */
async function stopOnFailure(router: Runtime): Promise<void> {
  process.on("uncaughtException", (error) => router.beginStop(toError(error)));
  while (router.state === "idle" || router.state === "running") {
    await router.nextClawChange();
    const failed = [...router.ports.values()].find((port) => port.state === "failed");
    if (failed) router.beginStop(failed.failure());
  }
}
