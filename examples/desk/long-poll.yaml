behaviour: ./desk.ts
claws:
  desk:
    type: long-poll
    port: ${PORT:-8080}
