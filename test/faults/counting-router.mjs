// A durable router that numbers the chat messages of the config file's claw "xmpp", and sends them to its "queue".
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { createRouter, message, said } from "snatch-router";
import { redis } from "snatch-router/redis";
import { localStore } from "snatch-router/store";
import { xmppClient } from "snatch-router/xmpp";

const file = process.argv[2];
const { xmpp, queue } = JSON.parse(readFileSync(file, "utf8")).claws;
const optionsOf = ({ type: _type, ...options }) => options;

const router = createRouter({
  behaviour: {
    durable: { version: 1 },
    init: () => ({ count: 0 }),
    handle(event, { count }, ctx) {
      if (event.type === "connected" && event.claw === "xmpp") console.log(`resumed: ${event.resumed}`);
      if (!said(event)) return;
      ctx.send(message({ id: event.via.id }, `n${count}`), { claw: "queue" });
      return { count: count + 1 };
    },
  },
  claws: { xmpp: xmppClient(optionsOf(xmpp)), queue: redis(optionsOf(queue)) },
  store: localStore({ path: join(dirname(file), "data") }),
});
await router.ready();
