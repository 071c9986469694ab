# The defaults fit docker-compose.yml.
behaviour: ./gateway.ts
claws:
  xmpp:
    type: xmpp-component
    port: ${XMPP_PORT:-5347}
    domain: desk.localhost
    secret: ${XMPP_SECRET:-development-only}
  carrier:
    type: redis
    url: ${REDIS_URL:-redis://127.0.0.1}
    format: json
    consume: sms-in
    publish: sms-out
