import { createSocket } from "node:dgram";
import { once } from "node:events";
import { createServer as createHttpServer } from "node:http";
import { connect, createServer } from "node:net";
import { onTestFinished } from "vitest";

const TYPES = { 1: "A", 33: "SRV" };
const shorts = (...numbers) => Buffer.from(numbers.flatMap((number) => [number >> 8, number & 255]));
const encodeName = (name) =>
  Buffer.from(
    `${name
      .split(".")
      .filter(Boolean)
      .map((label) => String.fromCharCode(label.length) + label)
      .join("")}\0`,
  );

/** A name server. `zone` maps "A name" to addresses, and "SRV name" to `[priority, weight, port, target]` lists. */
export async function dnsServer(zone) {
  const socket = createSocket("udp4", (query, from) => {
    const labels = [];
    let at = 12;
    for (; query[at] > 0; at += query[at] + 1) labels.push(query.toString("latin1", at + 1, at + 1 + query[at]));
    const type = query.readUInt16BE(at + 1);
    const answers = (zone[`${TYPES[type]} ${labels.join(".").toLowerCase()}`] ?? []).map((record) => {
      const data =
        type === 1
          ? Buffer.from(record.split(".").map(Number))
          : Buffer.concat([shorts(...record.slice(0, 3)), encodeName(record[3])]);
      return Buffer.concat([shorts(0xc00c, type, 1, 0, 0, data.length), data]);
    });
    socket.send(
      [query.subarray(0, 2), shorts(0x8180, 1, answers.length, 0, 0), query.subarray(12, at + 5), ...answers],
      from.port,
      from.address,
    );
  });
  await once(socket.bind(0, "127.0.0.1"), "listening");
  onTestFinished(() => socket.close());
  return [`127.0.0.1:${socket.address().port}`];
}

/** A proxy that wants the login `me:pa@ss`. It reaches only `routes`, from "host:port" to a loopback port. */
export async function tunnelProxy(scheme: "http" | "socks5", routes) {
  const asked = [];
  const tunnel = (client, target, granted, refused) => {
    asked.push(target);
    if (!routes[target]) return client.end(refused);
    const upstream = connect(routes[target], "127.0.0.1", () => {
      client.write(granted);
      client.pipe(upstream).pipe(client);
    });
    upstream.on("error", () => client.destroy());
    client.on("close", () => upstream.destroy());
  };
  const http = createHttpServer().on("connect", ({ url, headers }, client) => {
    if (headers["proxy-authorization"] !== `Basic ${btoa("me:pa@ss")}`) return client.end("HTTP/1.1 407 Who\r\n\r\n");
    tunnel(client, url, "HTTP/1.1 200 OK\r\n\r\n", "HTTP/1.1 502 No\r\n\r\n");
  });
  const socks = createServer(async (client) => {
    const read = async () => (await once(client, "data").catch(() => [Buffer.alloc(8)]))[0];
    const reply = (code) => Buffer.from([5, code, 0, 1, 0, 0, 0, 0, 0, 0]);
    await read();
    client.write(Buffer.from([5, 2]));
    if (String(await read()) !== "\x01\x02me\x05pa@ss") return client.end(Buffer.from([1, 1]));
    client.write(Buffer.from([1, 0]));
    const request = await read();
    tunnel(client, `${request.subarray(5, -2)}:${request.readUInt16BE(request.length - 2)}`, reply(0), reply(5));
  });
  const server = (scheme === "http" ? http : socks).on("connection", (client) => client.on("error", () => {}));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return { asked, url: `${scheme}://me:pa%40ss@127.0.0.1:${server.address().port}` };
}
