# The defaults fit docker-compose.yml.
behaviour: ./service.ts
claws:
  xmpp:
    type: xmpp-component
    port: ${XMPP_PORT:-5347}
    domain: desk.localhost
    secret: ${XMPP_SECRET:-development-only}
  log:
    type: kafka
    url: ${KAFKA_URL:-kafka://127.0.0.1:9092}
    publish: pubsub-items
