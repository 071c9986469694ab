# Alertmanager into a room, and nothing else. snatch.yaml has more senders.
rules:
  - from: hooks
    exchange: /alertmanager
    map: |
      json.alerts.{
        "to": "${ROOM}", "type": "groupchat",
        "body": $uppercase(status) & " " & labels.alertname & ": " & annotations.summary
      }
    to: xmpp
  - { from: xmpp, drop: true }
claws:
  hooks: { type: rest, port: "${PORT:-8080}", format: raw, tokens: [{ token: "${HOOK_TOKEN}", jids: "*" }] }
  xmpp:
    type: xmpp-client
    jid: ${XMPP_JID}
    password: ${XMPP_PASSWORD}
    host: ${XMPP_HOST:-}
    port: ${XMPP_PORT:-}
    tls: { ca: "${XMPP_CA:-}" }
    rooms: ["${ROOM}/alerts"]
