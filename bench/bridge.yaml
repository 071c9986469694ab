# XMPP to a queue, and from that queue back.
rules:
  - { from: xmpp, to: queue }
  - { from: queue, to: xmpp }
claws:
  xmpp: { type: xmpp-component, port: "${XMPP_PORT}", domain: "${XMPP_DOMAIN}", secret: "${XMPP_SECRET}" }
  queue: { type: "${BROKER_TYPE}", url: "${BROKER_URL}", consume: "${QUEUE}", publish: "${QUEUE}" }
