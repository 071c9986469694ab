// One behaviour for every transport: the config files beside it differ only in their claw.
import { defineBehaviour, message, said } from "snatch-router";

export default defineBehaviour({
  init: () => ({ ticket: 1 }),
  handle(event, state, ctx) {
    const heard = said(event);
    if (!heard) return;
    ctx.reply(message({ type: heard.type }, `Ticket ${state.ticket}: ${heard.text}`));
    return { ticket: state.ticket + 1 };
  },
});
