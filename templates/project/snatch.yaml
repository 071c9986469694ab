# yaml-language-server: $schema=node_modules/snatch-router/snatch.schema.json
behaviour: ./src/__name__.ts
args:
  greeting: Hello
claws:
  http:
    type: rest
    port: ${PORT:-8080}
  # xmpp:
  #   type: xmpp-component
  #   domain: __lowerName__.example.org
  #   secret: ${XMPP_SECRET}
