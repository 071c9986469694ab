// What `npm start` runs. A message goes from an XMPP client through the behaviour and out over HTTP, with
// an embedded XMPP server and a webhook of its own, so that nothing has to be set up.
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { createRouter, defineBehaviour, listener, message } from "snatch-router";
import { rest } from "snatch-router/http";
import { serveAdmin } from "snatch-router/ops";
import { localStore } from "snatch-router/store";
import { startStub } from "snatch-router/testing";
import { xmppClient, xmppComponent } from "snatch-router/xmpp";

const desk = defineBehaviour({
  durable: { version: 1 },
  init: () => ({ ticket: 1 }),
  handle(event, state, ctx) {
    if (event.type !== "received" || event.via.claw === "webhook") return;
    const body = event.packet.xml?.getChildText("body");
    if (!body) return;
    ctx.send(event.packet, { claw: "webhook" });
    ctx.reply(message({ type: "chat" }, `Ticket ${state.ticket}: ${body}`));
    return { ticket: state.ticket + 1 };
  },
});

const server = await startStub();
const webhook = createServer(async (request, response) => {
  console.log(`The webhook got ${await text(request)}`);
  response.writeHead(204).end();
});
await once(webhook.listen(0, "127.0.0.1"), "listening");

const port = Number(process.env.PORT ?? 8080);
const router = createRouter({
  behaviour: desk,
  store: localStore({ path: ".snatch", wait: "3s" }),
  claws: {
    xmpp: xmppComponent({ port: server.port, domain: "desk.localhost", secret: "password" }),
    http: rest({ port }),
    webhook: rest({ url: `http://127.0.0.1:${(webhook.address() as AddressInfo).port}/`, format: "json" }),
  },
});
const mina = createRouter({
  behaviour: listener((event) => {
    if (event.type === "received") console.log(`Mina reads ${JSON.stringify(event.packet.xml?.getChildText("body"))}`);
  }),
  claws: {
    xmpp: xmppClient({
      jid: "mina@localhost",
      password: "password",
      host: "127.0.0.1",
      port: server.port,
      allowPlaintext: true,
    }),
  },
});

async function stop(): Promise<void> {
  await Promise.all([router.stop(), mina.stop()]);
  await server.stop();
  webhook.close();
}
process.on("SIGINT", stop).on("SIGTERM", stop);

try {
  await Promise.all([router.ready(), mina.ready()]);
  console.log(`The router is running; Ctrl-C stops it, and the next run goes on with its ticket numbers.
Its console is at ${await serveAdmin(router, { port: 0 })}
Paste this into another terminal:

  curl -d '<message from="omar@example.org"><body>My printer is on fire</body></message>' http://127.0.0.1:${port}/

Meanwhile, Mina writes to the desk over XMPP.`);
  await mina.send(message({ to: "desk.localhost", type: "chat" }, "The coffee machine is empty"));
} catch (error) {
  console.error(`${(error as Error).message}\nPORT=8081 npm start uses another port.`);
  process.exitCode = 1;
  await stop();
}
