import assert from "node:assert/strict";
import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { test } from "node:test";
import { createRouter, listener, message } from "snatch-router";
import __camelName__Claw from "./__name__.js";

test("__name__ carries a message there and back", async (t) => {
  const mirror = createServer((socket) => socket.pipe(socket)).listen(0, "127.0.0.1");
  await once(mirror, "listening");
  const claw = __camelName__Claw({ port: (mirror.address() as AddressInfo).port });
  const events = new EventTarget();
  const router = createRouter({
    behaviour: listener((event) => events.dispatchEvent(Object.assign(new Event(event.type), { event }))),
    claws: { claw },
  });
  t.after(() => router.stop().then(() => mirror.close()));
  await router.ready();
  const received = once(events, "received");
  await router.send(message({}, "hi"));
  assert.equal((await received)[0].event.packet.xml.getChildText("body"), "hi");
});
