import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { Redis } from "ioredis";
import { Daemon, freePort, tempFolder } from "./daemon.js";

/** `settings` are lines of its config file. With `sentinel`, it runs as one. */
export async function startRedis(settings = [], { sentinel = false } = {}) {
  const folder = tempFolder("redis");
  const port = await freePort();
  const config = join(folder, "redis.conf");
  writeFileSync(
    config,
    [`port ${port}`, "bind 127.0.0.1", ...(sentinel ? [] : ["appendonly yes"]), ...settings, ""].join("\n"),
  );
  const ready = (output) => /Ready to accept|\+monitor/.test(output);
  const args = sentinel ? [config, "--sentinel"] : [config];
  const daemon = await new Daemon({ command: "redis-server", args, folder, ready }).start();
  const url = `redis://127.0.0.1:${port}`;

  async function briefly(work) {
    const client = new Redis(url, { protocol: 2 });
    return work(client).finally(() => client.disconnect());
  }

  return Object.assign(daemon, {
    url,
    port,
    /** Runs redis-cli, and gives its output. */
    cli: async (...words) =>
      (await promisify(execFile)("redis-cli", ["-p", String(port), "--raw", ...words.map(String)])).stdout.trim(),
    call: (...words) => briefly((client) => client.call(...words)),
    claw: { type: "redis", url, claimAfter: 1000 },
    put: (stream, messages) =>
      briefly((client) =>
        Promise.all(
          messages.map(({ payload, headers = {} }) =>
            client.xadd(stream, "*", "data", payload, ...Object.entries(headers).flat()),
          ),
        ),
      ),
    read: async (stream) =>
      (await briefly((client) => client.xrangeBuffer(stream, "-", "+"))).map(([, fields]) => {
        const pairs = fields.flatMap((name, index) => (index % 2 ? [] : [[String(name), fields[index + 1]]]));
        const { data: payload, ...headers } = Object.fromEntries(
          pairs.map(([name, value]) => [name, name === "data" ? value : String(value)]),
        );
        return { payload, headers };
      }),
  });
}
