import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Daemon } from "./daemon.js";
import { ACCOUNTS, PASSWORD, prepareXmppServer, SECRET } from "./xmpp.js";

/** `edit` changes the text of the settings. */
export async function startProsody(edit = (settings: string) => settings) {
  const { folder, listening, ...server } = await prepareXmppServer("prosody");
  const config = join(folder, "prosody.cfg.lua");
  writeFileSync(config, edit(readFileSync(new URL("../../docker/prosody.cfg.lua", import.meta.url), "utf8")));
  const env = {
    PROSODY_DATA: folder,
    PROSODY_CERTIFICATES: join(folder, "certs"),
    PROSODY_CLIENT_PORT: server.ports.client,
    PROSODY_TLS_PORT: server.ports.directTls,
    PROSODY_COMPONENT_PORT: server.ports.component,
    PROSODY_HTTP_PORT: server.ports.http,
    PROSODY_HTTPS_PORT: server.ports.https,
    XMPP_SECRET: SECRET,
  };
  for (const account of ACCOUNTS) {
    const register = ["--config", config, "register", account, "localhost", PASSWORD];
    execFileSync("prosodyctl", register, { env: { ...process.env, ...env }, stdio: "pipe" });
  }
  const daemon = new Daemon({ command: "prosody", args: ["--config", config, "-F"], env, folder, ready: listening });
  return Object.assign(await daemon.start(), server);
}
