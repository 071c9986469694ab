import { iq, presence, xml } from "snatch-router";
import { PASSWORD } from "../servers/xmpp.js";
import { unique } from "./conformance.js";

export const MUC = "http://jabber.org/protocol/muc";

/** The options of a client claw for the account "bot". */
export const botOn = (server, more = {}) => ({
  jid: `bot@localhost/${unique("r")}`,
  password: PASSWORD,
  host: "127.0.0.1",
  port: server.ports.client,
  tls: { ca: server.certificates.ca },
  reconnect: { min: 20, max: 200 },
  ...more,
});

/** What an independent client does in a room. */
export function inRoom(user, room) {
  async function ask(to, type, payload) {
    const request = iq({ type, to }, payload);
    user.send(request);
    const answer = await user.stanza(({ attrs }) => attrs.id === request.attrs.id);
    if (answer.attrs.type !== "result") throw new Error(`refused: ${answer}`);
  }
  const field = ([name, value]) => xml("field", { var: name }, xml("value", {}, value));
  const fromRoom = ({ attrs }) => attrs.from?.split("/")[0] === room;
  const actions = {
    /** Resolves with the room's answer. */
    join(nick, password = undefined) {
      const id = unique("join");
      const before = user.stanzas.length;
      const to = `${room}/${nick}`;
      user.send(presence({ to, id }, xml("x", { xmlns: MUC }, password && xml("password", {}, password))));
      return user.stanza((stanza, index) => index >= before && stanza.is("presence") && stanza.attrs.from === to);
    },
    configure(settings = {}) {
      const named = Object.entries(settings).map(([name, value]) => [`muc#roomconfig_${name}`, value]);
      const fields = named.length > 0 ? [["FORM_TYPE", `${MUC}#roomconfig`], ...named].map(field) : [];
      const form = xml("x", { xmlns: "jabber:x:data", type: "submit" }, fields);
      return ask(room, "set", xml("query", { xmlns: `${MUC}#owner` }, form));
    },
    async create(nick, settings = {}) {
      await actions.join(nick);
      await actions.configure(settings);
      return actions;
    },
    /** Sets a role or an affiliation. */
    change: (item) => ask(room, "set", xml("query", { xmlns: `${MUC}#admin` }, xml("item", item))),
    destroy: () => ask(room, "set", xml("query", { xmlns: `${MUC}#owner` }, xml("destroy"))),
    /** Resolves once the user has all that the room sent before. */
    catchUp: () => ask(room, "get", xml("query", { xmlns: "http://jabber.org/protocol/disco#info" })),
    say: (text) => user.send(xml("message", { to: room, type: "groupchat" }, xml("body", {}, text))),
    /** The texts that an occupant has said. */
    heardFrom: (nick) =>
      user.stanzas
        .filter(({ attrs }) => attrs.from === `${room}/${nick}` && attrs.type === "groupchat")
        .map((stanza) => stanza.getChildText("body"))
        .filter((body) => body !== null),
    departures: () => user.stanzas.filter((stanza) => fromRoom(stanza) && stanza.attrs.type === "unavailable"),
  };
  return actions;
}
