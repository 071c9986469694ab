import { defineBehaviour } from "snatch-router";

// The body of a POST is a key, and the response is that key's new count.
export default defineBehaviour({
  durable: {},
  actorPer: (event) => (event.type === "received" ? event.packet.text : undefined),
  init: () => 0,
  handle(event, count, ctx) {
    if (event.type !== "received") return;
    ctx.reply(String(count + 1));
    return count + 1;
  },
});
