import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { createInterface } from "node:readline";
import { test } from "node:test";
import { type ConformanceSubject, conformanceSuite, type WireMessage } from "snatch-router/testing";
import __camelName__Claw, { type Frame } from "./__name__.js";

const subject: ConformanceSubject = {
  guarantees: { redelivers: false, confirms: false, ordered: true },
  // Once the claw confirms its sends, list `troubles` such as "down" here, and give the peer a `cause` for them.

  // The other side of the link, made anew for each case.
  async setUp({ format, settings }) {
    const sent: WireMessage[] = [];
    const sockets = new Set<Socket>();
    const server = createServer((socket) => {
      sockets.add(socket.on("close", () => sockets.delete(socket)));
      const lines = createInterface({ input: socket }).on("error", () => {});
      lines.on("line", (line) => {
        const { data, headers }: Frame = JSON.parse(line);
        sent.push({ payload: Buffer.from(data, "base64"), headers });
      });
    });
    const close = async (): Promise<void> => {
      for (const socket of sockets) socket.destroy();
      await once(server.close(), "close");
    };
    await once(server.listen(0, "127.0.0.1"), "listening");
    const { port } = server.address() as AddressInfo;

    return {
      claw: __camelName__Claw({ port, format, settings }),
      async put(messages) {
        if (sockets.size === 0) await once(server, "connection");
        for (const { payload, headers } of messages) {
          const frame: Frame = { data: payload.toString("base64"), headers };
          for (const socket of sockets) socket.write(`${JSON.stringify(frame)}\n`);
        }
      },
      sent: () => sent,
      async restart(whileDown) {
        await close();
        whileDown();
        await once(server.listen(port, "127.0.0.1"), "listening");
      },
      close,
    };
  },
};

for (const { name, run } of conformanceSuite(subject)) test(`__name__ ${name}`, run);
