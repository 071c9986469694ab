import { listener, message, said } from "snatch-router";

export default listener((event, ctx) => {
  const heard = said(event);
  if (heard?.text === "!ping") ctx.reply(message({ type: heard.type }, "pong"));
  if (event.type === "received" && event.via.claw === "alerts")
    ctx.send(message({ to: process.env.ROOM, type: "groupchat" }, event.packet.text), { claw: "xmpp" });
});
