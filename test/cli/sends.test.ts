import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { describe, expect, it, onTestFinished } from "vitest";
import { freePort } from "../servers/daemon.js";
import { describeWith, serverForSuite } from "../servers/needs.js";
import { startPostgres } from "../servers/postgres.js";
import { startRedis } from "../servers/redis.js";
import { folderWith, ROOT, runningRouter, snatch, start } from "../support/cli.js";
import { until } from "../support/until.js";

const FORWARDER = `export default {
  durable: {},
  handle({ type, packet, via }, _state, ctx) {
    if (type !== "received" || via.claw !== "api") return;
    for (const [destination, text] of packet.json) ctx.send(text, { claw: "hook", destination });
  },
};`;

/** A router whose webhook answers 503 until the test opens it. */
async function blockedRouter(store) {
  const hook = { isOpen: false, got: [] };
  const server = createServer(async (request, response) => {
    const body = await text(request);
    if (hook.isOpen) hook.got.push(body);
    response.writeHead(hook.isOpen ? 204 : 503).end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const [port, admin] = [await freePort(), await freePort()];
  const url = `http://127.0.0.1:${server.address().port}/`;
  const claws = {
    api: { type: "rest", port, format: "raw" },
    hook: { type: "rest", url, format: "raw", reconnect: { min: 20, max: 50 } },
  };
  const config = { behaviour: "./forwarder.js", store, claws, admin: { port: admin } };
  const cwd = folderWith({ "forwarder.js": FORWARDER, "snatch.yaml": JSON.stringify(config) });
  const router = await runningRouter("snatch.yaml", { cwd });
  return {
    hook,
    cwd,
    router,
    post: (sends) => fetch(`http://127.0.0.1:${port}/`, { method: "POST", body: JSON.stringify(sends) }),
    run: (args) => snatch(["sends", ...args.split(" ")], { cwd }).ended,
    outbox: async () => (await (await fetch(`http://127.0.0.1:${admin}/status`)).json()).claws.hook.outbox,
  };
}

async function dropsFromMemory(store) {
  const { hook, post, run, outbox } = await blockedRouter(store);
  // More than a blocked destination keeps in memory, so that some wait only in the store.
  const old = Array.from({ length: 300 }, (_, index) => ["/old", `old ${index}`]);
  await post([["/new", "first"], ...old, ["/new", "second"]]);
  expect(await run("drop --claw hook --destination /old --yes")).toMatchObject({
    code: 0,
    stderr: "This permanently drops 300 pending sends:\n  hook → /old: 300\n300 pending sends dropped\n",
  });
  await expect.poll(outbox).toBe(2);
  hook.isOpen = true;
  await post([["/old", "later"]]);
  await until(() => hook.got.length >= 3);
  await expect.poll(outbox).toBe(0);
  expect(hook.got.toSorted()).toEqual(["first", "later", "second"]);
}

describe("snatch sends, on a local store", () => {
  it("drops one destination's sends, from the router's memory too", () => dropsFromMemory(undefined));

  it("lists, drops nothing unasked, and keeps a dropped send from a router that was frozen", async () => {
    const { hook, router, post, run, outbox } = await blockedRouter(undefined);
    await post(["one\x1b[2J", "two", "three"].map((text) => ["/pager", text]));
    expect(await run("list --limit 1")).toMatchObject({
      stdout: expect.stringMatching(/^hook → \/pager \[id \w+\]\n {2}one\\x1b\[2J\n$/),
      stderr: "1 pending send\n",
    });
    const listed = (await run("list --json")).stdout.match(/.+/g).map((line) => JSON.parse(line));
    expect(listed[1]).toMatchObject({ claw: "hook", destination: "/pager", payload: "two" });
    const mistakes = ["drop", "drop --claw hok -y", "drop --id nothing -y", "drop --destination /pagre -y"];
    expect(await Promise.all(mistakes.map(run))).toMatchObject([
      { code: 2, stderr: expect.stringMatching(/drops 3 pending sends.*nothing was changed.*--yes/s) },
      { code: 2, stderr: expect.stringContaining("one of api, hook") },
      { code: 1, stderr: expect.stringContaining('no pending send has the id "nothing"') },
      { code: 0, stderr: expect.stringMatching(/^0 pending sends dropped\n.*"\/pagre".*"snatch sends list"/) },
    ]);

    router.child.kill("SIGSTOP");
    expect((await run(`drop --id ${listed[1].id} --yes`)).code).toBe(0);
    hook.isOpen = true;
    router.child.kill("SIGCONT");
    await expect.poll(outbox).toBe(0);
    expect([...new Set(hook.got)].sort()).toEqual(["one\x1b[2J", "three"]);
  });
});

// Python supplies the terminal.
describeWith(["slixmpp"], "snatch sends drop, on a terminal", () => {
  it("asks first", async () => {
    const { cwd, post, run } = await blockedRouter(undefined);
    await post([["/pager", "one"]]);
    const answer = async (reply) => {
      const command = [process.execPath, join(ROOT, "dist/cli/main.js"), "sends", "drop"];
      const inTerminal = ["-c", "import pty, sys; pty.spawn(sys.argv[1:])", ...command];
      const program = start("/usr/bin/python3", inTerminal, { cwd, input: null });
      await program.prints(/Continue\? \[y\/N\]/);
      program.child.stdin.write(`${reply}\n`);
      return (await program.prints(/nothing was changed|\d pending send dropped/))[0];
    };
    expect([await answer(""), await answer("y")]).toEqual(["nothing was changed", "1 pending send dropped"]);
    expect((await run("list")).stderr).toBe("0 pending sends\n");
  });
});

describeWith(["redis"], "snatch sends, on Redis", () => {
  const redis = serverForSuite(startRedis);
  it("drops one destination's sends, from the router's memory too", () =>
    dropsFromMemory({ type: "redis", url: redis.url }));
});

describeWith(["postgres"], "snatch sends, on PostgreSQL", () => {
  const postgres = serverForSuite(startPostgres);
  it("drops one destination's sends, from the router's memory too", () =>
    dropsFromMemory({ type: "postgres", url: postgres.url }));
});
