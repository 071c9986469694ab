behaviour: ./desk.ts
claws:
  desk:
    type: redis
    url: ${BROKER_URL:-redis://127.0.0.1}
    consume: questions
    publish: answers
