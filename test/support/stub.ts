import { startStub } from "snatch-router/testing";
import { onTestFinished } from "vitest";

/** The stub server with its HTTP port, until the end of the test. */
export async function stubForTest(options = {}) {
  const stub = await startStub({ httpPort: 0, ...options });
  onTestFinished(() => stub.stop());
  const http = `http://127.0.0.1:${stub.httpPort}`;
  const reach = {
    tcp: { host: "127.0.0.1", port: stub.port },
    websocket: { url: `ws://127.0.0.1:${stub.httpPort}/xmpp-websocket` },
    bosh: { url: `${http}/http-bind` },
  };
  /** The options of a client claw for it. */
  const client = (transport = "tcp", more = {}) => ({
    jid: "bot@localhost/r",
    password: options.password ?? "password",
    allowPlaintext: true,
    reconnect: { min: 2, max: 20 },
    ...reach[transport],
    ...more,
  });
  return Object.assign(stub, { http, client });
}

/** An `intercept` that ends the stream on each element of that name, with one condition after another. */
export const refusing = (name, conditions) => (element, peer) => {
  if (!element.is(name) || conditions.length === 0) return false;
  peer.end(conditions.shift());
  return true;
};
