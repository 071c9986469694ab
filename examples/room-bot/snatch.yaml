# Posts each entry of the Redis stream "alerts" in a room, and answers "!ping".
behaviour: ./bot.ts
claws:
  xmpp:
    type: xmpp-client
    jid: ${XMPP_JID}
    password: ${XMPP_PASSWORD}
    rooms: ["${ROOM}/alerts"]
    profile: { name: Alerts }
    catchUp: 1h
  # A fixed consumer name keeps the order after a kill.
  alerts: { type: redis, url: "${REDIS_URL:-redis://127.0.0.1}", consume: alerts, consumer: desk, format: raw }
