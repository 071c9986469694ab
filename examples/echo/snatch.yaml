# A component that answers each message with the same text.
behaviour: ./echo.ts
claws:
  xmpp:
    type: xmpp-component
    host: ${XMPP_HOST:-127.0.0.1}
    port: ${XMPP_PORT}
    domain: ${XMPP_DOMAIN}
    secret: ${XMPP_SECRET}
