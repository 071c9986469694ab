import { once } from "node:events";
import { createServer, request } from "node:http";
import { buffer } from "node:stream/consumers";
import { onTestFinished } from "vitest";
import { freePort } from "../servers/daemon.js";

/** A server that records its requests until the end of the test. By default it answers 204. */
export async function webServer(answer = (_seen, response) => response.writeHead(204).end()) {
  const port = await freePort();
  const requests = [];
  const server = createServer(async (incoming, response) => {
    const { method, url, headers, socket } = incoming;
    const payload = await buffer(incoming).catch(() => undefined);
    if (!payload) return;
    requests.push({ method, url, headers, socket, payload, at: Date.now() });
    answer(requests.at(-1), response, requests.length);
  });
  const open = () => once(server.listen(port, "127.0.0.1"), "listening");
  const close = () => new Promise((resolve) => server.close(resolve).closeAllConnections());
  await open();
  onTestFinished(close);
  return { port, url: `http://127.0.0.1:${port}`, requests, open, close };
}

/** Unlike fetch, this sends any header. It is a POST if it has a body. */
export async function call(url, { body = undefined, method = body === undefined ? "GET" : "POST", ...options } = {}) {
  const [response] = await once(request(url, { method, agent: false, ...options }).end(body), "response");
  const payload = await buffer(response);
  return { status: response.statusCode, headers: response.headers, payload, text: payload.toString() };
}

export const bearer = (token) => ({ authorization: `Bearer ${token}` });
