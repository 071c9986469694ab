# The router of docker-compose.yml: XMPP to RabbitMQ and back.
rules:
  - { from: xmpp, to: queue }
  - { from: queue, to: xmpp }
claws:
  xmpp: { type: xmpp-component, host: prosody, domain: echo.localhost, secret: "${XMPP_SECRET}" }
  queue: { type: amqp, url: "amqp://rabbitmq", consume: echo.out, publish: echo.in }
routeStore: { url: "redis://redis" }
admin: { port: 9090, host: 0.0.0.0, token: "${ADMIN_TOKEN}" }
