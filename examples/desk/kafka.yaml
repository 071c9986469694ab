behaviour: ./desk.ts
claws:
  desk:
    type: kafka
    url: ${BROKER_URL:-kafka://127.0.0.1:9092}
    consume: questions
    publish: answers
