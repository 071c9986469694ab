import { connect } from "node:net";

const CONNECTIONS = 256;
const KEYS = 1000;

/**
 * Counts keys up over HTTP for that long, with one request at a time on each connection. A response is wrong unless
 * it is a count that its key has not had, and a key is wrong if its counts have a gap.
 */
export async function countUp(
  port: number,
  seconds: number,
  seen: Set<number>[],
): Promise<{ rate: number; wrong: number }> {
  const began = performance.now();
  let [sent, wrong] = [0, 0];
  const run = (resolve: () => void, reject: (error: Error) => void): void => {
    const socket = connect({ port, host: "127.0.0.1", noDelay: true }).setEncoding("latin1").on("error", reject);
    let [key, text] = [0, ""];
    const next = (): void => {
      key = sent % KEYS;
      if (performance.now() - began > seconds * 1000) return void socket.end(resolve);
      sent++;
      socket.write(`POST / HTTP/1.1\r\nhost: 127.0.0.1:${port}\r\ncontent-length: ${String(key).length}\r\n\r\n${key}`);
    };
    socket.on("connect", next).on("data", (data) => {
      text += data;
      const [head = "", body] = text.split("\r\n\r\n");
      const length = /content-length: (\d+)/i.exec(head)?.[1];
      if (body === undefined || (length ? body.length < Number(length) : !text.endsWith("0\r\n\r\n"))) return;
      const count = Number(length ? body : body.split("\r\n")[1]);
      seen[key] ??= new Set();
      const counts = seen[key] as Set<number>;
      if (!(count > 0) || counts.size === counts.add(count).size) wrong++;
      text = "";
      next();
    });
  };
  await Promise.all(Array.from({ length: CONNECTIONS }, () => new Promise<void>(run)));
  const rate = (sent * 1000) / (performance.now() - began);
  return {
    rate,
    wrong: wrong + seen.filter((counts) => !counts.has(counts.size) || counts.has(counts.size + 1)).length,
  };
}
