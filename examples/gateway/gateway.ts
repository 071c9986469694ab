// An SMS gateway. Each phone number is a contact, and texts travel to and from the carrier through Redis streams.
import { message, StanzaError } from "snatch-router";
import { redisGatewayStore } from "snatch-router/redis";
import { gateway, mux } from "snatch-router/services";

const domain = "desk.localhost";
const isNumber = (text: string): boolean => /^\+\d{7,15}$/.test(text);
const price = (text: string, abroad = false) => `That costs ${Math.ceil(text.length / 160) * (abroad ? 20 : 5)} cents.`;

const sms = gateway({
  domain,
  name: "Text messages",
  type: "sms",
  users: "*@localhost",
  store: redisGatewayStore({ url: process.env.REDIS_URL }),
  registration: {
    fields: [{ name: "phone", label: "Your phone number", required: true }],
    accept({ registration }) {
      if (!isNumber(registration.phone)) throw new StanzaError("not-acceptable", { text: "Write it as +15550100" });
    },
  },
  contact: ({ contact }) => (isNumber(contact) ? { name: `Phone ${contact}`, type: "phone" } : undefined),
  // The user gets a receipt when this resolves, which is when Redis has the text.
  send({ user, registration, contact, text }, ctx) {
    const stanza = message({ from: user, to: `${contact}@${domain}` }, text);
    return ctx.deliver(stanza, { claw: "carrier", headers: { phone: registration.phone } });
  },
  commands: [
    {
      node: "price",
      name: "Look up a price",
      run: ({ ask }) =>
        ask({ fields: [{ name: "text", label: "Your text", required: true }] }, ({ text }) =>
          ask({ fields: [{ name: "abroad", type: "boolean", label: "Abroad" }] }, ({ abroad }) => price(text, abroad)),
        ),
    },
  ],
});

export default mux([sms], {
  actorPer: (event) => (event.type === "received" ? event.via.jid?.split("/")[0] : undefined),
});
