import { iq, message, presence, xml } from "snatch-router";
import { boshClient } from "snatch-router/testing";
import { xmppClient } from "snatch-router/xmpp";
import { expect, it, onTestFinished } from "vitest";
import { MUC } from "../support/rooms.js";
import { readyRouter } from "../support/router.js";
import { stubForTest } from "../support/stub.js";

const ROOM = "hall@rooms.test";
const say = (text) => message({ to: ROOM, type: "groupchat", id: text }, text);
const join = presence({ to: `${ROOM}/bot`, id: "join" }, xml("x", { xmlns: MUC }));
const ping = (to, id) => iq({ type: "get", to, id }, xml("ping", { xmlns: "urn:xmpp:ping" }));

it.each([
  ["is in its options", { rooms: [`${ROOM}/bot`] }, [], {}],
  ["it joins by a presence", {}, [join], {}],
  ["it has not joined", {}, [], {}],
  ["also echoes", { rooms: [`${ROOM}/bot`] }, [], { load: { echo: 1 } }],
])("confirms a client claw's messages to a room that %s", async (_, options, first, settings) => {
  const stub = await stubForTest(settings);
  const { router } = await readyRouter({ claws: { xmpp: xmppClient(stub.client("tcp", options)) } });
  for (const stanza of [...first, say("one"), say("two")]) await router.send(stanza);
  expect(stub.history.flatMap((stanza) => stanza.getChildText("body") ?? [])).toEqual(["one", "two"]);
});

/** Logs a client in, and returns a function that gives all the stub's answers to some stanzas. */
async function talkTo(stub) {
  const client = boshClient(`${stub.http}/http-bind`);
  await client.login("bot@localhost", "password");
  onTestFinished(() => client.close());
  return async (...stanzas) => {
    for (const stanza of [...stanzas, ping("localhost", "last")]) client.send(String(stanza));
    await client.expect('<iq id="last"/>');
    return client.received
      .filter(({ attrs }) => attrs.from?.startsWith(ROOM))
      .map(({ attrs }) => [attrs.id, attrs.type, attrs.from]);
  };
}

it("answers an occupant until it leaves, and no ping to an address that is no room", async () => {
  const answersTo = await talkTo(await stubForTest());
  const leave = presence({ to: `${ROOM}/bot`, type: "unavailable", id: "leave" });
  expect(await answersTo(ping(ROOM, "early"), join, say("in"), ping(`${ROOM}/bot`, "self"), leave, say("out"))).toEqual(
    [
      ["join", undefined, `${ROOM}/bot`],
      ["in", "groupchat", `${ROOM}/bot`],
      ["self", "result", `${ROOM}/bot`],
      ["leave", "unavailable", `${ROOM}/bot`],
    ],
  );
});

it("gives a registered reply in place of the room's", async () => {
  const stub = await stubForTest();
  stub.for({ id: "join" }, `<presence id="join" type="error" from="${ROOM}"/>`);
  expect(await (await talkTo(stub))(join, say("one"))).toEqual([["join", "error", ROOM]]);
});

it.each([
  ["has joined", [`${ROOM}/bot`]],
  ["has not joined", []],
])("confirms a message with a registered reply, which fires once, in a room that the claw %s", async (_, rooms) => {
  const stub = await stubForTest({ stabber: "current" });
  stub.for({ id: "one" }, `<message from="${ROOM}/mina" type="groupchat"><body>Heard</body></message>`);
  const xmpp = xmppClient(stub.client("tcp", { rooms, heartbeat: { timeout: 2000 } }));
  const { router, received } = await readyRouter({ claws: { xmpp } });
  await router.send(say("one"));
  await router.request(ping("localhost", "last"));
  await router.stop();
  expect(received().filter(({ via }) => via.jid === `${ROOM}/mina`)).toHaveLength(1);
});

it.each([
  ["error", ROOM],
  ["groupchat", `${ROOM}/bot`],
])("does not send a message back if its registered reply is the room's %s", async (type, from) => {
  const stub = await stubForTest();
  stub.for({ id: "one" }, `<message id="one" type="${type}" from="${from}"/>`);
  expect((await (await talkTo(stub))(join, say("one"))).slice(1)).toEqual([["one", type, from]]);
});
