import { said } from "snatch-router";
import { Payload } from "snatch-router/claw";
import { expect, it } from "vitest";

function received(markup, via = {}) {
  const packet = Payload.sniff(markup);
  return { type: "received", packet, via: { claw: "xmpp", jid: packet.head?.from, ...via } };
}

const fromMina = (attrs, children = "") =>
  `<message from="mina@chat.test/phone" to="bot@chat.test/r" ${attrs}><body>hi</body>${children}</message>`;
const fromRoom = (nick, attrs, children) =>
  `<message from="hall@rooms.test${nick}" to="bot@chat.test/r" ${attrs}>${children}</message>`;
const delay = (from) => `<delay xmlns="urn:xmpp:delay" from="${from}" stamp="2020-01-01T00:00:00Z"/>`;
const muc = (children = "") => `<x xmlns="http://jabber.org/protocol/muc#user">${children}</x>`;
const [GROUP, HI] = ['type="groupchat"', "<body>hi</body>"];

const chat = { text: "hi", from: "mina@chat.test/phone", type: "chat" };
const inRoom = { text: "hi", from: "hall@rooms.test/M/a", room: "hall@rooms.test", nick: "M/a", type: "groupchat" };

it.each([
  ["a chat message", fromMina('type="chat"'), chat],
  ["a message with no type", fromMina(""), chat],
  ["one that was stored while the bot was away", fromMina('type="chat"', delay("chat.test")), chat],
  ["a message in a room", fromRoom("/M/a", GROUP, HI), inRoom],
  ["one that Prosody repeats on resuming", fromRoom("/M/a", GROUP, HI + delay("bot@chat.test")), inRoom],
  ["one that ejabberd repeats on resuming", fromRoom("/M/a", GROUP, HI + delay("chat.test")), inRoom],
  ["a private message in a room", fromRoom("/M", "", HI + muc()), { ...chat, from: "hall@rooms.test/M" }],
])("gives what was said in %s", (_, markup, expected) => {
  expect(said(received(markup))).toEqual(expected);
});

it.each([
  ["an error that holds the body", received(fromMina('type="error"'))],
  ["a headline", received(fromMina('type="headline"'))],
  ["the bot's own message", received(fromMina(""), { own: true })],
  ["history", received(fromRoom("/M", GROUP, HI + delay("hall@rooms.test")))],
  ["a subject", received(fromRoom("/M", GROUP, "<subject>hi</subject>"))],
  ["an announcement", received(fromRoom("", GROUP, HI))],
  ["an invitation", received(fromRoom("", "", HI + muc("<invite/>")))],
  ["a typing notice", received('<message><composing xmlns="http://jabber.org/protocol/chatstates"/></message>')],
  ["a presence", received(`<presence>${HI}</presence>`)],
  ["raw data", { type: "received", packet: Payload.raw("hi"), via: { claw: "queue" } }],
  ["another event", { type: "connected", claw: "xmpp" }],
])("gives nothing for %s", (_, event) => {
  expect(said(event)).toBeUndefined();
});
