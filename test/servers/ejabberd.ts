import { existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { stringify } from "yaml";
import { Daemon } from "./daemon.js";
import { ACCOUNTS, PASSWORD, prepareXmppServer, SECRET } from "./xmpp.js";

/** `edit` changes the settings in place. */
export async function startEjabberd(edit = (_settings) => {}) {
  const { folder, listening, ...server } = await prepareXmppServer("ejabberd");
  const { ports, certificates } = server;
  const listener = (port: number, module: string, rest: object) => ({ port, ip: "127.0.0.1", module, ...rest });
  const request_handlers = { "/http-bind": "mod_bosh", "/xmpp-websocket": "ejabberd_http_ws" };
  const settings = {
    hosts: ["localhost"],
    loglevel: "warning",
    certfiles: [certificates.cert, certificates.key],
    ca_file: certificates.ca,
    acme: { auto: false },
    s2s_access: "none",
    acl: { admin: { user: ["admin@localhost"] } },
    listen: [
      listener(ports.client, "ejabberd_c2s", { starttls: true }),
      listener(ports.directTls, "ejabberd_c2s", { tls: true }),
      listener(ports.http, "ejabberd_http", { request_handlers }),
      listener(ports.https, "ejabberd_http", { request_handlers, tls: true }),
      listener(ports.component, "ejabberd_service", {
        global_routes: false,
        hosts: { "desk.localhost": { password: SECRET }, "echo.localhost": { password: SECRET } },
      }),
    ],
    modules: {
      mod_bosh: {},
      mod_caps: {},
      mod_disco: {},
      mod_muc: { host: "rooms.localhost" },
      mod_offline: {},
      mod_ping: {},
      mod_pubsub: { plugins: ["flat", "pep"], max_items_node: 1000 },
      mod_roster: {},
      mod_stream_mgmt: {},
      mod_version: {},
    },
  };
  edit(settings);
  const config = join(folder, "ejabberd.yml");
  writeFileSync(config, stringify(settings, { aliasDuplicateObjects: false }));

  const password = `<<${[...Buffer.from(PASSWORD)]}>>`;
  const register = ACCOUNTS.map((name) => `ejabberd_auth:try_register(<<"${name}">>, <<"localhost">>, ${password})`);
  const libraries = readdirSync("/usr/lib").map((name) => join("/usr/lib", name));
  const daemon = new Daemon({
    command: "erl",
    args: [
      ...["-noshell", "-noinput", "+sbwt", "none", "-mnesia", "dir", `"${folder}/db"`, "-s", "ejabberd"],
      ...["-eval", `${register.join(", ")}, io:format("accounts ready~n")`],
    ],
    env: {
      EJABBERD_CONFIG_PATH: config,
      EJABBERD_LOG_PATH: join(folder, "ejabberd.log"),
      ERL_LIBS: libraries.filter((path) => path.endsWith("-linux-gnu") && existsSync(path)).join(":"),
    },
    folder,
    ready: (output) => output.includes("accounts ready") && listening(),
  });
  return Object.assign(await daemon.start(), server);
}
