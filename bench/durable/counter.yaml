behaviour: ./counter.ts
store: { type: local, path: "${STORE}" }
claws:
  http: { type: rest, port: "${PORT}", format: raw }
