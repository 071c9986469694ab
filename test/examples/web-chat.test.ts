import { message } from "snatch-router";
import { expect, it } from "vitest";
import { openPage } from "../servers/browser.js";
import { freePort } from "../servers/daemon.js";
import { describeWith, serverForSuite } from "../servers/needs.js";
import { startProsody } from "../servers/prosody.js";
import { slixmppUser } from "../servers/slixmpp.js";
import { SECRET } from "../servers/xmpp.js";
import { start } from "../support/cli.js";

describeWith(["prosody", "slixmpp", "chromium", "openssl"], "the web chat example", () => {
  const prosody = serverForSuite(startProsody);

  it("chats with an XMPP user, and shows their text as text", async () => {
    const env = {
      XMPP_PORT: prosody.ports.component,
      XMPP_SECRET: SECRET,
      PORT: await freePort(),
      POLL_PORT: await freePort(),
    };
    const example = start("node_modules/.bin/jiti", ["examples/web-chat/main.ts"], { env });
    const [mina, [url]] = await Promise.all([slixmppUser(prosody), example.prints(/http\S+(?=\n)/)]);
    const { page, errors } = await openPage(url);
    await page.getByLabel("Message").fill("Hello 😀");
    await page.getByRole("button").click();
    const { attrs } = await mina.stanza((stanza) => stanza.getChildText("body") === "Hello 😀");
    mina.send(message({ to: attrs.from, type: "chat" }, "<img src=x onerror=alert(1)>"));
    await expect
      .poll(() => page.locator("li").allTextContents())
      .toContain(`${mina.jid}: <img src=x onerror=alert(1)>`);
    expect([attrs.from, await page.locator("img").count(), errors]).toEqual(["visitor@desk.localhost", 0, []]);
  });
});
