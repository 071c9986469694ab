# XMPP to RabbitMQ and back. The defaults fit docker-compose.yml.
rules:
  - from: xmpp
    to: queue
  - from: queue
    to: xmpp
claws:
  xmpp:
    type: xmpp-component
    host: ${XMPP_HOST:-127.0.0.1}
    port: ${XMPP_PORT:-5347}
    domain: ${XMPP_DOMAIN:-desk.localhost}
    secret: ${XMPP_SECRET:-development-only}
  queue:
    type: amqp
    url: ${AMQP_URL:-amqp://127.0.0.1}
    consume: to-xmpp
    publish: from-xmpp
