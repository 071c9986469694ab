import { TLSSocket } from "node:tls";
import type { Element } from "../../../../src/claw-kit/index.js";
import { TcpWire } from "../../stream/tcp-wire.js";
import type { Wire } from "../../stream/wire.js";

export interface Binding {
  readonly type: string;
  readonly data: Buffer;
}

/**
 * The ways to tie a login to this TLS connection, the best first: RFC 9266 for TLS 1.3, RFC 5929 below
 * it, within what the server lists (XEP-0440). Servers that predate RFC 9266 use tls-unique on 1.3 too.
 */
export function bindingsOf(wire: Wire, features: Element): Binding[] {
  const socket = wire instanceof TcpWire ? wire.socket : undefined;
  if (!(socket instanceof TLSSocket)) return [];
  const bindings = [{ type: "tls-unique", data: socket.getFinished() ?? Buffer.alloc(0) }];
  if (socket.getProtocol() === "TLSv1.3") {
    bindings.unshift({
      type: "tls-exporter",
      data: socket.exportKeyingMaterial(32, "EXPORTER-Channel-Binding", Buffer.alloc(0)),
    });
  }
  const listed = features.getChild("sasl-channel-binding", "urn:xmpp:sasl-cb:0")?.getChildren("channel-binding");
  return bindings.filter(({ type }) => listed?.some(({ attrs }) => attrs.type === type) ?? true);
}
