import { execFile } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { connect } from "amqplib";
import { onTestFinished } from "vitest";
import { makeCertificates } from "./certificates.js";
import { accepts, Daemon, freePort, tempFolder } from "./daemon.js";

const BIN = "/usr/lib/rabbitmq/bin";

/** `extra` is more lines for its settings. */
export async function startRabbitMq(extra = "") {
  const folder = tempFolder("rabbitmq");
  const certificates = makeCertificates(join(folder, "certs"));
  const [port, tlsPort, epmdPort] = [await freePort(), await freePort(), await freePort()];
  const settings = [
    readFileSync(new URL("../../docker/rabbitmq.conf", import.meta.url), "utf8"),
    `listeners.tcp.1 = 127.0.0.1:${port}`,
    `listeners.ssl.1 = 127.0.0.1:${tlsPort}`,
    `ssl_options.cacertfile = ${certificates.ca}`,
    `ssl_options.certfile = ${certificates.cert}`,
    `ssl_options.keyfile = ${certificates.key}`,
    "distribution.listener.interface = 127.0.0.1",
    extra,
  ];
  writeFileSync(join(folder, "rabbitmq.conf"), `${settings.join("\n")}\n`);
  writeFileSync(join(folder, "plugins"), "[].");
  const env = {
    HOME: folder,
    ERL_EPMD_PORT: epmdPort,
    RABBITMQ_NODENAME: `test${port}@localhost`,
    RABBITMQ_DIST_PORT: await freePort(),
    RABBITMQ_CONFIG_FILE: join(folder, "rabbitmq.conf"),
    RABBITMQ_MNESIA_BASE: join(folder, "db"),
    RABBITMQ_LOG_BASE: join(folder, "log"),
    RABBITMQ_ENABLED_PLUGINS_FILE: join(folder, "plugins"),
    RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS: "+sbwt none +sbwtdcpu none +sbwtdio none",
  };
  // Left to itself, Erlang starts a port mapper that outlives the broker.
  const epmd = await new Daemon({
    command: "epmd",
    args: ["-address", "127.0.0.1", "-port", String(epmdPort)],
    folder,
    ready: () => accepts(epmdPort),
  }).start();
  const ready = (output) => output.includes("completed with") && accepts(port);
  const daemon = await new Daemon({ command: join(BIN, "rabbitmq-server"), env, folder, ready }).start();
  const url = `amqp://127.0.0.1:${port}`;

  /** What the work reads goes back to the queue afterwards. */
  async function briefly(queue, work) {
    const connection = await connect(url, { noDelay: true });
    const channel = await connection.createConfirmChannel();
    await channel.assertQueue(queue);
    const result = await work(channel);
    await channel.close();
    await connection.close();
    return result;
  }

  return Object.assign(daemon, {
    url,
    port,
    tlsPort,
    certificates,
    /** Runs rabbitmqctl, and gives its output. */
    control: async (...args) =>
      (await promisify(execFile)(join(BIN, "rabbitmqctl"), ["-s", ...args], { env: { ...process.env, ...env } }))
        .stdout,
    /** A plain amqplib channel with confirms, until the end of the test. */
    async channel() {
      const connection = await connect(url);
      connection.on("error", () => {});
      onTestFinished(() => connection.close().catch(() => {}));
      return (await connection.createConfirmChannel()).on("error", () => {});
    },
    claw: { type: "amqp", url },
    put: (queue, messages) =>
      briefly(queue, (channel) => {
        for (const { payload, headers } of messages)
          channel.sendToQueue(queue, Buffer.from(payload), { headers, persistent: true });
        return channel.waitForConfirms();
      }),
    read: (queue) =>
      briefly(queue, async (channel) => {
        const messages = [];
        for (let got = await channel.get(queue); got; got = await channel.get(queue)) {
          messages.push({ payload: got.content, headers: got.properties.headers });
        }
        return messages;
      }),
    async stop() {
      await daemon.kill();
      await epmd.stop();
    },
  });
}
