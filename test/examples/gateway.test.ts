import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { startEjabberd } from "../servers/ejabberd.js";
import { describeWith, PYTHON, serverForSuite } from "../servers/needs.js";
import { startProsody } from "../servers/prosody.js";
import { startRedis } from "../servers/redis.js";
import { PASSWORD, SECRET } from "../servers/xmpp.js";
import { runningRouter, start } from "../support/cli.js";

const CONTACT = "+15550199@desk.localhost";

it("is under 60 lines", () => {
  expect(readFileSync("examples/gateway/gateway.ts", "utf8").split("\n").length).toBeLessThan(60);
});

for (const [name, startServer] of Object.entries({ prosody: startProsody, ejabberd: startEjabberd })) {
  describeWith([name, "slixmpp", "redis", "openssl"], `the gateway example, on ${name}`, () => {
    const [server, redis] = [startServer, startRedis].map(serverForSuite);

    it("lets slixmpp register, add a contact, see it online, run a command and get a receipt", async () => {
      const env = { XMPP_PORT: server.ports.component, XMPP_SECRET: SECRET, REDIS_URL: redis.url };
      const router = await runningRouter("examples/gateway/snatch.yaml", { env });
      const login = ["mina@localhost", PASSWORD, server.ports.client, server.certificates.ca];
      const mina = start(PYTHON, ["-B", "test/servers/slixmpp_gateway.py", "desk.localhost", ...login]);
      const seen = async (key) => JSON.parse((await mina.prints(new RegExp(`^\\{"${key}".*\\}$`, "m")))[0]);

      expect(await seen("registration")).toEqual({ registration: ["not-acceptable", "result"] });
      expect((await seen("contact")).contact).toEqual({
        identity: ["client", "phone", "Phone +15550199"],
        features: expect.arrayContaining(["urn:xmpp:receipts"]),
      });
      expect((await seen("gateway")).gateway).toEqual({
        identity: ["gateway", "sms", "Text messages"],
        features: expect.arrayContaining(["jabber:iq:register", "http://jabber.org/protocol/commands"]),
      });
      expect(await seen("command")).toEqual({
        command: { name: "Look up a price", status: "completed", notes: [["info", "That costs 20 cents."]] },
      });
      expect(await seen("receipt")).toEqual({ receipt: "first" });
      const [{ payload, headers }] = await redis.read("sms-out");
      expect([JSON.parse(payload), headers.phone]).toMatchObject([
        { from: "mina@localhost", to: CONTACT, body: "Grüße & <bye>" },
        "+15550100",
      ]);

      router.child.kill("SIGTERM");
      await mina.prints(/"online": false/);
      expect((await router.ended).code).toBe(0);
      await redis.put("sms-in", [{ payload: JSON.stringify({ from: CONTACT, to: "mina@localhost", body: "Hi" }) }]);
      await runningRouter("examples/gateway/snatch.yaml", { env });
      await mina.prints(/"online": true/);
      expect(await seen("from")).toEqual({ from: CONTACT, text: "Hi" });
    });
  });
}
