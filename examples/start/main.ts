// What `npm start` runs: a behaviour behind the REST claw, with no server to set up.
import { createRouter, defineBehaviour, message } from "snatch-router";
import { rest } from "snatch-router/http";

const port = Number(process.env.PORT ?? 8080);

const desk = defineBehaviour({
  init: () => ({ ticket: 1 }),
  handle(event, state, ctx) {
    const body = event.type === "received" && event.packet.xml?.getChildText("body");
    if (!body) return;
    ctx.reply(message({ type: "chat" }, `Ticket ${state.ticket}: ${body}`));
    return { ticket: state.ticket + 1 };
  },
});

const router = createRouter({ behaviour: desk, claws: { http: rest({ port }) } });
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => router.stop());
await router.ready();

console.log(`The router is running; Ctrl-C stops it. Paste this into another terminal:

  curl -d '<message from="mina@example.org"><body>My printer is on fire</body></message>' http://127.0.0.1:${port}/
`);
