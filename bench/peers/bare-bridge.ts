// The broker's library at its best: batched, with XMPP reduced to cutting strings. It parses and checks nothing.
import { once } from "node:events";
import { connect } from "node:net";
import { openQueue } from "./libraries.js";

const BATCH = 1000;

const queue = await openQueue();
await queue.consume(BATCH, async (payloads) => socket.write(Buffer.concat(payloads)));
const socket = connect({ port: Number(process.env.XMPP_PORT), host: "127.0.0.1", noDelay: true }).setEncoding("utf8");
for (const greeting of ["<stream:stream>", "<handshake></handshake>"]) {
  socket.write(greeting);
  await once(socket, "data");
}

let rest = "";
socket.on("data", (text) => {
  const stanzas = (rest + text).split("</message>");
  rest = stanzas.pop() as string;
  for (const stanza of stanzas) if (waiting.push(`${stanza}</message>`) === 1) process.nextTick(publish);
});

const waiting: string[] = [];
/** Kafka keeps order only with one request at a time. The others take overlapping batches. */
const overlaps = !process.env.BROKER_URL?.startsWith("kafka");
async function publish(): Promise<void> {
  while (waiting.length > 0) {
    const batch = waiting.slice(0, BATCH);
    const confirmed = queue.publish(batch);
    if (!overlaps) await confirmed;
    waiting.splice(0, batch.length);
  }
}
