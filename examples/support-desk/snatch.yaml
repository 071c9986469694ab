# XMPP_SECRET=… snatch run examples/support-desk/snatch.yaml
# The behaviour is durable, so its actors are kept in .snatch/ beside this file.
behaviour: ./desk.ts
claws:
  xmpp:
    type: xmpp-component
    port: ${XMPP_PORT:-5347}
    domain: desk.localhost
    secret: ${XMPP_SECRET}
  staff:
    type: redis
    url: ${REDIS_URL:-redis://127.0.0.1}
    publish: tickets
    format: raw
