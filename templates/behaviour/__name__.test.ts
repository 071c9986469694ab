import assert from "node:assert/strict";
import { test } from "node:test";
import { type Claw, createRouter } from "snatch-router";
import behaviour from "./__name__.js";

test("__name__ answers a message", async () => {
  const answers: unknown[] = [];
  const claw: Claw = {
    type: "test",
    guarantees: { redelivers: false, confirms: false, ordered: true },
    async open(host) {
      host.receive({ payload: '<message from="mina@example.org"><body>hi</body></message>' });
      return {
        send: ({ packet }) => void answers.push(packet.xml?.getChildText("body")),
        pause() {},
        resume() {},
        async close() {},
      };
    },
  };
  const router = createRouter({ behaviour, args: { greeting: "Ahoy" }, claws: { claw } });
  await router.ready();
  await router.stop();
  assert.deepEqual(answers, ["Ahoy, message 1 was: hi"]);
});
