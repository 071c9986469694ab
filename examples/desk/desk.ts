// One behaviour for every transport: the config files beside it differ only in their claw.
import { defineBehaviour, message } from "snatch-router";

export default defineBehaviour({
  init: () => ({ ticket: 1 }),
  handle(event, state, ctx) {
    const body = event.type === "received" && event.packet.xml?.getChildText("body");
    if (!body) return;
    ctx.reply(message({ type: "chat" }, `Ticket ${state.ticket}: ${body}`));
    return { ticket: state.ticket + 1 };
  },
});
