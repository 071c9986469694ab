import { execFile } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { connect } from "amqplib";
import { onTestFinished } from "vitest";
import { makeCertificates } from "./certificates.js";
import { accepts, Daemon, freePort, tempFolder } from "./daemon.js";

const BIN = "/usr/lib/rabbitmq/bin";

const binary = (text) => `<<${[...Buffer.from(text)]}>>`;

/** Left to itself, Erlang starts a port mapper that outlives the broker. */
async function startPortMapper() {
  const [folder, port] = [tempFolder("epmd"), await freePort()];
  const args = ["-address", "127.0.0.1", "-port", String(port)];
  return Object.assign(await new Daemon({ command: "epmd", args, folder, ready: () => accepts(port) }).start(), {
    port,
  });
}

/** `extra` is more lines for its settings. */
export async function startRabbitMq(extra = "") {
  const epmd = await startPortMapper();
  const node = await startNode(epmd, await freePort(), extra);
  const stop = node.stop.bind(node);
  return Object.assign(node, { stop: () => stop().then(() => epmd.stop()) });
}

/** Three nodes. The first forms the cluster, and the others join it. */
export async function startRabbitMqCluster() {
  const epmd = await startPortMapper();
  const ports = [await freePort(), await freePort(), await freePort()];
  const discovery = `cluster_formation.peer_discovery_backend = classic_config
cluster_formation.classic_config.nodes.1 = test${ports[0]}@localhost`;
  const first = await startNode(epmd, ports[0], "");
  const nodes = [first, ...(await Promise.all(ports.slice(1).map((port) => startNode(epmd, port, discovery))))];
  return { nodes, stop: () => Promise.all([...nodes, epmd].map((daemon) => daemon.stop())) };
}

async function startNode(epmd, port, extra) {
  const folder = tempFolder("rabbitmq");
  const certificates = makeCertificates(join(folder, "certs"));
  const tlsPort = await freePort();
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
  writeFileSync(join(folder, ".erlang.cookie"), `cookie${epmd.port}`, { mode: 0o400 });
  const env = {
    HOME: folder,
    ERL_EPMD_PORT: epmd.port,
    RABBITMQ_NODENAME: `test${port}@localhost`,
    RABBITMQ_DIST_PORT: await freePort(),
    RABBITMQ_CONFIG_FILE: join(folder, "rabbitmq.conf"),
    RABBITMQ_MNESIA_BASE: join(folder, "db"),
    RABBITMQ_LOG_BASE: join(folder, "log"),
    RABBITMQ_ENABLED_PLUGINS_FILE: join(folder, "plugins"),
    RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS: "+sbwt none +sbwtdcpu none +sbwtdio none",
  };
  const ready = (output) => output.includes("completed with") && accepts(port);
  const daemon = await new Daemon({ command: join(BIN, "rabbitmq-server"), env, folder, ready }).start();
  const url = `amqp://127.0.0.1:${port}`;

  /** Runs rabbitmqctl, and gives its output. */
  const control = async (...args) =>
    (await promisify(execFile)(join(BIN, "rabbitmqctl"), ["-s", ...args], { env: { ...process.env, ...env } })).stdout;

  /** What the work reads goes back to the queue afterwards. */
  async function briefly(queue, work) {
    const connection = await connect(url, { noDelay: true });
    const first = (await connection.createChannel()).on("error", () => {});
    // A queue of another type is refused, and used as it is.
    await first.assertQueue(queue).catch(() => {});
    const channel = await connection.createConfirmChannel();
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
    name: env.RABBITMQ_NODENAME,
    control,
    /** Creates or changes users, in one call since rabbitmqctl is slow. A right that is left out is denied. */
    setUsers: (users) =>
      control(
        "eval",
        `${Object.entries(users).map(([name, { password = "p", configure = "^$", write = "^$", read = "^$" }]) => {
          const [user, secret, ...rights] = [name, password, configure, write, read].map(binary);
          return `catch rabbit_auth_backend_internal:add_user(${user}, ${secret}, <<>>),
            rabbit_auth_backend_internal:change_password(${user}, ${secret}, <<>>),
            rabbit_auth_backend_internal:set_permissions(${user}, <<"/">>, ${rights}, <<>>)`;
        })}.`,
      ),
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
  });
}
