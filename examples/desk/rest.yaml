behaviour: ./desk.ts
claws:
  desk:
    type: rest
    port: ${PORT:-8080}
