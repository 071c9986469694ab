// LMDB's writer thread waits until the main thread has run a transaction's callback. An exiting process runs no further
// callback, but waits for that thread. Such a process would hang, ignore SIGTERM, and keep the store's write lock.
import { writeSync } from "node:fs";
import { isMainThread } from "node:worker_threads";
import type { Tables } from "./tables.js";

/** How many writer threads wait for a callback. */
let waiting = 0;
/** Node prints an uncaught error only after the `exit` event. */
let uncaught = "";

/** Runs a transaction. If the process exits while the writer thread waits for `apply`, the process kills itself. */
export function withExitGuard<Result>(root: Tables["root"], apply: () => Result): Promise<Result> {
  let isWaiting = false;
  const endWait = (): void => {
    clearImmediate(beginWait);
    if (isWaiting && --waiting === 0) process.off("uncaughtExceptionMonitor", noteUncaught).off("exit", kill);
    isWaiting = false;
    uncaught = "";
  };
  const transaction = root.childTransaction(() => {
    endWait();
    return apply();
  });
  // LMDB starts its writer in the immediate before this one.
  const beginWait = setImmediate(() => {
    isWaiting = isMainThread;
    if (isWaiting && waiting++ === 0) process.on("uncaughtExceptionMonitor", noteUncaught).on("exit", kill);
  });
  return transaction.finally(endWait);
}

function noteUncaught(error: unknown): void {
  uncaught = `${error instanceof Error ? error.stack : String(error)}\n`;
}

/** This listener was added last, so the program's own exit listeners have run. */
function kill(status: number): void {
  try {
    writeSync(
      2,
      `${uncaught}The process is ending with exit status ${status} during a commit to the local store. It would hang, so it kills itself. The store is whole. To exit cleanly, await router.stop() first.\n`,
    );
  } finally {
    process.kill(process.pid, "SIGKILL");
    // Process 1 of a container ignores its own SIGKILL.
    process.abort();
  }
}
