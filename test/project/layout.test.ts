import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { describeWith } from "../servers/needs.js";
import { ROOT, snatch, succeed } from "../support/cli.js";

const sources = ["src", "claws", "cli"].flatMap((top) =>
  readdirSync(join(ROOT, top), { recursive: true })
    .filter((file) => file.endsWith(".ts"))
    .map((file) => join(top, file)),
);

const importsOf = (file) =>
  [...readFileSync(join(ROOT, file), "utf8").matchAll(/(?:from |import\()"(\.[^"]*)"/g)].map(([, target]) =>
    join(dirname(file), target),
  );

const LAYERS = ["src/xml/", "src/stanza/", "src/router/", "src/", "claws/", "cli/"];
const layerOf = (file) => LAYERS.findIndex((layer) => file.startsWith(layer));
const clawOf = (file) => /^claws\/([^/]+)/.exec(file)?.[1];

it("imports in one direction, and from no claw to another", () => {
  const wrong = (from, to) =>
    layerOf(to) > layerOf(from) || (clawOf(from) && clawOf(to) && clawOf(from) !== clawOf(to));
  expect(
    sources.flatMap((from) =>
      importsOf(from)
        .filter((to) => wrong(from, to))
        .map((to) => `${from} → ${to}`),
    ),
  ).toEqual([]);
});

it("loads no client library with the root", async () => {
  const program = `await import("snatch-router");
    console.log(Object.keys((await import("node:module")).createRequire(process.cwd() + "/").cache).join())`;
  const loaded = await succeed(process.execPath, ["--input-type=module", "-e", program]);
  expect(loaded).not.toMatch(/amqplib|kafkajs|ioredis|undici|prom-client/);
});

it("names no registry in its lock file", () => {
  expect(readFileSync(join(ROOT, "package-lock.json"), "utf8")).not.toContain('"resolved"');
});

it("gives its container a sound config file", async () => {
  const env = { XMPP_SECRET: "secret", ADMIN_TOKEN: "token" };
  expect((await snatch(["check", "docker/snatch.yaml"], { env }).ended).code).toBe(0);
});

describeWith(["docker-compose"], "docker-compose.yml", () => {
  it("is valid, and publishes its ports on loopback only", async () => {
    const config = await succeed("docker-compose", ["config"]);
    const ports = config.match(/(?<=- ).*\d+:\d+\/tcp/g);
    expect(ports.filter((port) => !port.startsWith("127.0.0.1:"))).toEqual([]);
  });
});
