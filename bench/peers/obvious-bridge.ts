// The bridge that one writes first: xmpp.js and the broker's library, awaiting each send.
import { parse } from "ltx";
import { openQueue } from "./libraries.js";
import { xmppJs } from "./xmppjs.js";

const queue = await openQueue();
const xmpp = xmppJs();
let sending: Promise<unknown> = Promise.resolve();
xmpp.on("stanza", (stanza) => {
  sending = sending.then(() => queue.publish([stanza.toString()]));
});
await queue.consume(1, ([payload]) => xmpp.send(parse(String(payload))));
await xmpp.start();
