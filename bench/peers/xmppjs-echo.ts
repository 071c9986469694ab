// The echo example, written with @xmpp/component.
import { xml } from "@xmpp/component";
import { xmppJs } from "./xmppjs.js";

const xmpp = xmppJs();
xmpp.on("stanza", (stanza) => {
  const body = stanza.is("message") ? stanza.getChildText("body") : null;
  const { from, to, type, id } = stanza.attrs;
  if (body !== null) void xmpp.send(xml("message", { from: to, to: from, type, id }, xml("body", {}, body)));
});
await xmpp.start();
