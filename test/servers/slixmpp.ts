import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { parse } from "ltx";
import { onTestFinished } from "vitest";
import { until } from "../support/until.js";
import { PYTHON } from "./needs.js";
import { PASSWORD } from "./xmpp.js";

const SCRIPT = fileURLToPath(new URL("slixmpp_user.py", import.meta.url));

/** Logs an independent client in to a server, until the end of the test. */
export async function slixmppUser(server, jid = "mina@localhost/phone", password = PASSWORD) {
  const child = spawn(PYTHON, [SCRIPT, jid, password, String(server.ports.client), server.certificates.ca]);
  const closed = once(child, "close");
  const stanzas = [];
  let online = false;
  let errors = "";
  child.stderr.on("data", (data) => {
    errors += data;
  });
  createInterface({ input: child.stdout }).on("line", (line) => {
    const { xml } = JSON.parse(line);
    if (xml) stanzas.push(parse(xml));
    else online = true;
  });
  onTestFinished(async () => {
    child.kill("SIGKILL");
    await closed;
  });
  await until(() => online || child.exitCode !== null);
  if (!online) throw new Error(`slixmpp could not log in:\n${errors}`);

  return {
    jid,
    stanzas,
    bodies: () => stanzas.map((stanza) => stanza.getChildText("body")).filter((body) => body !== null),
    send: (xml) => child.stdin.write(`${JSON.stringify(String(xml))}\n`),
    /** The first stanza that passes the test, once there is one. */
    stanza: (test) => until(() => stanzas.find(test)),
  };
}
