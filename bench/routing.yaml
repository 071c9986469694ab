behaviour: ../examples/echo/echo.ts
claws:
  xmpp: { type: xmpp-component, port: "${XMPP_PORT}", domain: "${XMPP_DOMAIN}", secret: "${XMPP_SECRET}" }
  idle: { type: rest, port: 0 }
