import { defineBehaviour, message, said } from "snatch-router";

export default defineBehaviour({
  handle(event, _state, ctx) {
    if (event.type !== "received") return;
    const heard = said(event);
    if (heard) ctx.reply(message({ type: heard.type, id: event.via.id }, heard.text));
  },
});
