import { spawn } from "node:child_process";
import { randomInt } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

const taken = new Set();
const SHARES = 4;
const SHARE = Number(process.env.VITEST_POOL_ID ?? 0) % SHARES;

/**
 * From below the ephemeral range, so that no outgoing connection takes it while a server restarts.
 * For the same reason, each test worker has its own share of the ports.
 */
export async function freePort(): Promise<number> {
  for (;;) {
    const port = 10_000 + randomInt(22_000 / SHARES) * SHARES + SHARE;
    const server = createServer().listen(port, "127.0.0.1");
    const free = await once(server, "listening").catch(() => false);
    if (free) await new Promise((resolve) => server.close(resolve));
    if (free && !taken.has(port)) return taken.add(port) && port;
  }
}

export function accepts(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(port, "127.0.0.1", () => resolve(Boolean(socket.destroy())));
    socket.on("error", () => resolve(false));
  });
}

export const tempFolder = (name: string) => mkdtempSync(join(tmpdir(), `snatch-${name}-`));

export interface DaemonSpec {
  command: string;
  args?: string[];
  env?: Record<string, string | number>;
  /** The working folder; `stop` removes it. */
  folder: string;
  /** Polled until true. It is given what the server has printed since it started. */
  ready(output: string): boolean | Promise<boolean>;
}

/** A server in a process group of its own, which a test can end, start again, or freeze. */
export class Daemon {
  output = "";
  #spec: DaemonSpec;
  #child: ReturnType<typeof spawn> | undefined;
  #killOnExit = () => this.signal("SIGKILL");

  constructor(spec: DaemonSpec) {
    this.#spec = spec;
  }

  async start() {
    const { command, args = [], env, folder, ready } = this.#spec;
    const child = spawn(command, args, { cwd: folder, env: { ...process.env, ...env }, detached: true });
    this.#child = child;
    this.output = "";
    process.on("exit", this.#killOnExit);
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (data) => {
        this.output = (this.output + data).slice(-50_000);
      });
    }
    const deadline = Date.now() + 100_000;
    while (!(await ready(this.output))) {
      if (child.exitCode !== null || Date.now() > deadline) {
        await this.kill();
        throw new Error(`${command} did not start:\n${this.output}`);
      }
      await sleep(50);
    }
    return this;
  }

  signal(signal: NodeJS.Signals) {
    try {
      if (this.#child) process.kill(-this.#child.pid, signal);
    } catch {
      // The group has already ended.
    }
  }

  async kill(signal: NodeJS.Signals = "SIGKILL") {
    const child = this.#child;
    if (!child) return;
    const closed = child.stdout.destroyed && child.exitCode !== null ? undefined : once(child, "close");
    this.signal(signal);
    await closed;
    this.#child = undefined;
    process.off("exit", this.#killOnExit);
  }

  async restart(signal?: NodeJS.Signals) {
    await this.kill(signal);
    await this.start();
  }

  async stop() {
    await this.kill();
    rmSync(this.#spec.folder, { recursive: true, force: true, maxRetries: 3 });
  }
}
