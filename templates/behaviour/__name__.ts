import { defineBehaviour, message, said } from "snatch-router";

/** What `args` in the config file, or in `createRouter`, may hold. */
export interface __PascalName__Args {
  readonly greeting?: string;
}

export default defineBehaviour({
  init: (args: __PascalName__Args | undefined) => ({ greeting: args?.greeting ?? "Hello", count: 0 }),

  // One event at a time, in order. Return the next state, or nothing to keep it.
  handle(event, state, ctx) {
    switch (event.type) {
      case "connected":
      case "disconnected":
        ctx.log.debug({ claw: event.claw }, `__name__ saw a claw become ${event.type}`);
        return;
      case "received": {
        // Nothing for errors, typing notices, a room's history and this bot's own messages.
        const heard = said(event);
        if (!heard) return;
        const count = state.count + 1;
        ctx.reply(message({ type: heard.type }, `${state.greeting}, message ${count} was: ${heard.text}`));
        return { ...state, count };
      }
    }
  },

  terminate(_reason, _state) {
    // Release what init took.
  },
});
