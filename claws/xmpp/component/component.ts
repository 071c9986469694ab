import { connect, isIP } from "node:net";
import { connect as connectTls } from "node:tls";
import {
  type Claw,
  domainOf,
  normaliseJid,
  type Outgoing,
  Payload,
  PermanentError,
  parseOptions,
  quote,
  readTls,
  settingsOf,
} from "../../../src/claw-kit/index.js";
import { XmppLink } from "../stream/link.js";
import { outboundMarkup, stanzaHead } from "../stream/outbound.js";
import { RoundTrip } from "../stream/round-trip.js";
import { XmppStream } from "../stream/stream.js";
import { TcpWire } from "../stream/tcp-wire.js";
import { handshake } from "./handshake.js";
import { type ComponentOptions, componentOptions, type XmppComponentOptions } from "./options.js";

/**
 * A claw that joins an XMPP server as an external component (XEP-0114).
 * @example xmppComponent({ host: "127.0.0.1", port: 5347, domain: "desk.example.org", secret })
 */
export function xmppComponent(input: XmppComponentOptions): Claw {
  const options = parseOptions(componentOptions, input, "xmppComponent");
  const { host: address, port, domain, tls, confirmWith = domain } = options;
  return {
    type: "xmpp-component",
    guarantees: { redelivers: false, confirms: true, ordered: true },
    settings: settingsOf(options),
    async open(host) {
      const socket = tls
        ? connectTls({ host: address, port, servername: isIP(address) ? undefined : address, ...readTls(tls) })
        : connect({ host: address, port });
      const stream = new XmppStream(host, options);
      stream.use(new TcpWire(socket, stream, host.limits));
      await handshake(stream, options);
      return new ComponentLink(stream, host, options, new RoundTrip(stream, { from: domain, to: confirmWith })).start();
    },
  };
}

class ComponentLink extends XmppLink<ComponentOptions> {
  readonly jid = this.options.domain;

  /** A server ends a component's stream over a stanza that lacks `to` or `from`, or whose `from` is foreign. */
  protected markupOf(message: Pick<Outgoing, "packet" | "to" | "id">): string | Buffer {
    const { domain, adjustAttrs, checkFrom, maxSendSize } = this.options;
    const packet = Payload.of(message.packet);
    const head = stanzaHead(packet);
    const own = adjustAttrs ? undefined : head;
    const from = own?.from ?? domain;
    const to = own?.to ?? message.to ?? head.to;
    if (to === undefined) throw new PermanentError(`a component's ${head.kind} needs a "to"; set it, or send to a JID`);

    const sender = normaliseJid(from);
    if (sender === undefined || (checkFrom && domainOf(sender) !== domain)) {
      throw new PermanentError(
        `the component ${domain} cannot send from ${quote(from)}; leave "from" out, or set adjustAttrs to overwrite it`,
      );
    }
    return outboundMarkup(packet, { id: own?.id ?? message.id, from, to }, maxSendSize);
  }
}
