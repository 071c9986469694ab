import { defineBehaviour, message, said } from "snatch-router";

export default defineBehaviour({
  durable: {},
  actorPer: (event) => (event.type === "received" ? event.via.jid : undefined),
  init: () => ({ count: 0 }),
  handle(event, { count }, ctx) {
    const heard = said(event);
    if (!heard || event.type !== "received") return;
    ctx.reply(message({ type: heard.type, id: event.via.id }, heard.text));
    return { count: count + 1 };
  },
  timer() {},
});
