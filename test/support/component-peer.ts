import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { createServer as createTlsServer } from "node:tls";
import { onTestFinished } from "vitest";
import { StreamParser } from "../../src/xml/stream-parser.js";

export const streamError = (condition) =>
  `<stream:error><${condition} xmlns="urn:ietf:params:xml:ns:xmpp-streams"/></stream:error></stream:stream>`;

/** A server for components that does what real ones cannot be made to. `refusals` answer the first handshakes. */
export async function componentPeer({ refusals = [], tls = undefined } = {}) {
  const peer = {
    sockets: [],
    elements: [],
    bytes: "",
    options: undefined,
    write: (data) => peer.sockets.at(-1).write(data),
  };
  const serve = (socket) => {
    peer.sockets.push(socket);
    const parser = new StreamParser({
      open: () =>
        socket.write(
          `<stream:stream xmlns="jabber:component:accept" xmlns:stream="http://etherx.jabber.org/streams" id="s42">`,
        ),
      element(element) {
        peer.elements.push(element);
        if (element.is("handshake")) socket.write(refusals.length > 0 ? streamError(refusals.shift()) : "<handshake/>");
        else if (element.getChild("ping")) socket.write(element.toString());
      },
      skipped() {},
      close: () => socket.end("</stream:stream>"),
    });
    socket.on("error", () => {});
    socket.on("data", (data) => {
      peer.bytes += data;
      parser.write(data);
    });
  };
  const server = tls
    ? createTlsServer({ cert: readFileSync(tls.cert), key: readFileSync(tls.key) }, serve)
    : createServer(serve);
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    for (const socket of peer.sockets) socket.destroy();
  });
  peer.options = { port: server.address().port, domain: "c.test", secret: "hunter-two" };
  return peer;
}
