import { type Component, component } from "@xmpp/component";

/** With the settings that the echo example reads. */
export function xmppJs(): Component {
  const { XMPP_PORT, XMPP_DOMAIN = "", XMPP_SECRET = "" } = process.env;
  return component({ service: `xmpp://127.0.0.1:${XMPP_PORT}`, domain: XMPP_DOMAIN, password: XMPP_SECRET }).on(
    "error",
    () => {},
  );
}
