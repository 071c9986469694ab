import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";

const VERSION = "1.20261211.1";

const WORKER = `import { DurableObject } from "cloudflare:workers";
export class Counter extends DurableObject {
  increment() {
    const count = (this.ctx.storage.kv.get("count") ?? 0) + 1;
    this.ctx.storage.kv.put("count", count);
    return count;
  }
}
export default {
  async fetch(request, env) {
    return new Response(String(await env.COUNTER.getByName(await request.text()).increment()));
  },
};`;

/** The same counter as Durable Objects on SQLite. Returns the command that serves it; workerd is fetched on first use. */
export function workerdCounter(folder: string, port: number): [string, string[]] {
  const home = join(process.env.XDG_CACHE_HOME ?? join(homedir(), ".cache"), `snatch-router/workerd-${VERSION}`);
  const program = join(
    home,
    `node_modules/@cloudflare/workerd-linux-${process.arch === "arm64" ? "arm64" : "64"}/bin/workerd`,
  );
  if (!existsSync(program)) {
    mkdirSync(home, { recursive: true });
    execFileSync("npm", ["install", "--prefix", home, "--ignore-scripts", "--silent", `workerd@${VERSION}`]);
  }
  writeFileSync(join(folder, "worker.js"), WORKER);
  writeFileSync(
    join(folder, "config.capnp"),
    `using Workerd = import "/workerd/workerd.capnp";
const config :Workerd.Config = (
  services = [
    (name = "disk", disk = (path = ${JSON.stringify(folder)}, writable = true)),
    (name = "main", worker = (
      modules = [(name = "worker.js", esModule = embed "worker.js")],
      compatibilityDate = "2026-01-01",
      bindings = [(name = "COUNTER", durableObjectNamespace = "Counter")],
      durableObjectNamespaces = [(className = "Counter", uniqueKey = "counter", enableSql = true)],
      durableObjectStorage = (localDisk = "disk"),
    )),
  ],
  sockets = [(name = "http", address = "127.0.0.1:${port}", http = (), service = "main")],
);`,
  );
  return [program, ["serve", join(folder, "config.capnp")]];
}
