behaviour: ./desk.ts
claws:
  desk:
    type: amqp
    url: ${BROKER_URL:-amqp://127.0.0.1}
    consume: questions
    publish: answers
