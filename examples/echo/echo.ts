import { defineBehaviour, message } from "snatch-router";

export default defineBehaviour({
  handle(event, _state, ctx) {
    const stanza = event.type === "received" ? event.packet.xml : undefined;
    if (stanza?.name !== "message" || stanza.attrs.type === "error") return;
    const body = stanza.getChildText("body");
    if (body !== null) ctx.reply(message({ type: stanza.attrs.type, id: stanza.attrs.id }, body));
  },
});
