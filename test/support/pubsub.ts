import { iq, parseXml, StanzaError, xml } from "snatch-router";
import { discovery, mux, parsePubsubEvent, pubsubClient, pubsubService } from "snatch-router/services";
import { createHarness } from "snatch-router/testing";
import { onTestFinished } from "vitest";

export const NS = "http://jabber.org/protocol/pubsub";
export const note = (text) => xml("note", { xmlns: "urn:test" }, text);
export const idsOf = ({ items }) => items.map(({ id }) => id);

/** Its conditions, such as "not-allowed closed-node". */
export const refusal = (request) =>
  request.then(
    () => "no error",
    (error) => (error instanceof StanzaError ? [error.condition, error.detail?.name].join(" ").trim() : error),
  );

export async function serviceWith(options) {
  const actorPer = (event) => event.via?.jid;
  const service = pubsubService(options);
  const harness = await createHarness({ behaviour: mux([discovery(), service], { actorPer }) });
  onTestFinished(harness.stop);
  async function answerTo(stanza) {
    await harness.inject(stanza);
    return (await harness.expect(`<iq id="${stanza.attrs.id}"/>`)).packet.xml;
  }
  async function request(stanza) {
    const answer = await answerTo(stanza);
    if (answer.attrs.type === "error") throw StanzaError.from(answer);
    return answer;
  }
  const as = (name) => pubsubClient({ request }, { service: "ps.test", from: `${name}@x/r` });
  const told = async (to) => parsePubsubEvent((await harness.expect("<message/>", { to })).packet.xml);
  const fromMina = (type, inner, to = "ps.test") => iq({ type, from: "mina@x/r", to }, parseXml(inner));
  const raw = (...given) => request(fromMina(...given));
  const answer = (...given) => answerTo(fromMina(...given));
  return { service, harness, answer, as, told, raw, mina: as("mina"), omar: as("omar") };
}
