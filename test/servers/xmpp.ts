import { join } from "node:path";
import { makeCertificates } from "./certificates.js";
import { accepts, freePort, tempFolder } from "./daemon.js";

// Both XMPP servers serve "localhost", with these accounts, a pubsub service at pubsub.localhost,
// rooms at rooms.localhost, and the components desk.localhost and echo.localhost.
export const ACCOUNTS = ["mina", "omar", "bot", "admin", "sun☀"];
export const PASSWORD = "pé€ssword";
export const SECRET = "hunter-two";

export async function prepareXmppServer(name: string) {
  const folder = tempFolder(name);
  const ports = {
    client: await freePort(),
    directTls: await freePort(),
    component: await freePort(),
    http: await freePort(),
    https: await freePort(),
  };
  const listening = async () => (await Promise.all(Object.values(ports).map(accepts))).every(Boolean);
  /** The options of a component claw for this server. */
  const component = (domain = "desk.localhost") => ({ port: ports.component, domain, secret: SECRET });
  return { folder, ports, listening, component, certificates: makeCertificates(join(folder, "certs")) };
}
