import { iq, parseXml, StanzaError, xml } from "snatch-router";
import { buildForm, fillFields } from "snatch-router/services";
import { createHarness } from "snatch-router/testing";
import { onTestFinished } from "vitest";

export const NS_COMMANDS = "http://jabber.org/protocol/commands";

/** Its conditions, such as "not-allowed closed-node". */
export const refusal = (request) =>
  request.then(
    () => "no error",
    (error) => (error instanceof StanzaError ? [error.condition, error.detail?.name].join(" ").trim() : error),
  );

export const submission = (values) => buildForm({ type: "submit", fields: fillFields(values) });

/** A harness until the end of the test, and ways to put requests to the service at `address`. */
export async function serviceAt(address, options) {
  const harness = await createHarness(options);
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
  /** Resolves with the payload of the result. */
  const ask = async (type, payload, { from = "mina@x/r", to = address } = {}) =>
    (await request(iq({ type, from, to }, typeof payload === "string" ? parseXml(payload) : payload))).children[0];
  const disco = (kind, node = undefined, parties = undefined) =>
    ask("get", xml("query", { xmlns: `http://jabber.org/protocol/disco#${kind}`, node }), parties);
  const execute = ({ node, sessionid, action }, values = undefined, parties = undefined) =>
    ask("set", xml("command", { xmlns: NS_COMMANDS, node, sessionid, action }, values && submission(values)), parties);
  return { harness, answerTo, request, ask, disco, execute };
}
