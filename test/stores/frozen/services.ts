import { discovery, gateway, mux, pubsubClient, pubsubService } from "snatch-router/services";
import { serviceAt } from "../../support/service.js";

export async function pubsubOn(store) {
  const behaviour = mux([discovery(), pubsubService({ store: "router" })]);
  const { harness, request } = await serviceAt("ps.test", { behaviour, store, timeout: 20_000 });
  const as = (name) => pubsubClient({ request }, { service: "ps.test", from: `${name}@x/r` });
  return { harness, mina: as("mina"), omar: as("omar") };
}

/** `passedOn` has what the users have sent to the other network. */
export async function gatewayOn(store) {
  const passedOn = [];
  const chat = gateway({
    domain: "gw.test",
    name: "Chat",
    type: "irc",
    store: "router",
    registration: { fields: [{ name: "username", required: true }] },
    contact: () => ({}),
    send: ({ user, registration, contact, text }) => void passedOn.push({ user, registration, contact, text }),
  });
  const service = await serviceAt("gw.test", { behaviour: mux([chat]), store, timeout: 20_000 });
  return { ...service, chat, passedOn };
}
