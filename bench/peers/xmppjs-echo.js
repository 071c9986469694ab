// The echo example, written with @xmpp/component.
import { component, xml } from "@xmpp/component";

const { XMPP_PORT, XMPP_DOMAIN, XMPP_SECRET } = process.env;
const xmpp = component({ service: `xmpp://127.0.0.1:${XMPP_PORT}`, domain: XMPP_DOMAIN, password: XMPP_SECRET });
xmpp.on("error", () => {});
xmpp.on("stanza", (stanza) => {
  const body = stanza.is("message") ? stanza.getChildText("body") : null;
  const { from, to, type, id } = stanza.attrs;
  if (body !== null) xmpp.send(xml("message", { from: to, to: from, type, id }, xml("body", {}, body)));
});
await xmpp.start();
