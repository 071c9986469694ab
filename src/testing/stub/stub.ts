import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { WebSocketServer } from "ws";
import { listen } from "../../http/listener.js";
import { explainListening } from "../../net/listening.js";
import { TimeoutError } from "../../router/errors.js";
import { silent } from "../../router/log.js";
import { parseOptions } from "../../router/parse-options.js";
import { type Element, isElement } from "../../xml/element.js";
import { writeXml } from "../../xml/write.js";
import { CLASSIC, CURRENT, fitsGlob } from "../match/dialects.js";
import { match } from "../match/match.js";
import { type Pattern, stanzaFrom } from "../match/pattern.js";
import { serveApi } from "./api.js";
import { BoshService } from "./bosh.js";
import { type FaultSettings, faultSettings } from "./faults.js";
import { Hub } from "./hub.js";
import { generateLoad } from "./load.js";
import { type StubOptions, stubOptions } from "./options.js";
import type { Trigger } from "./replies.js";
import { TcpCarrier } from "./tcp.js";
import { serveWebSocket } from "./websocket.js";

/** A running stub. Time-outs are in milliseconds, and default to the stub's own. */
export interface Stub {
  /** For clients and components. */
  readonly port: number;
  /** For the HTTP API, `/xmpp-websocket` and `/http-bind`, if one was asked for. */
  readonly httpPort: number | undefined;
  /** Every element that has been received, the oldest first. */
  readonly history: readonly Element[];
  /** The JIDs that are logged in. */
  readonly sessions: readonly string[];
  /** Writes it as it is: to its addressee if that is connected, else to everyone, else to the next who comes. */
  send(markup: string | Element): void;
  /** Registers a reply. One for a namespace gets the request's id. */
  for(trigger: Trigger, reply: string | Element): void;
  /** Whether such a stanza has been received, or is within the time-out. */
  received(template: Pattern, timeout?: number): Promise<boolean>;
  /** The same, for the newest stanza only. */
  lastReceived(template: Pattern, timeout?: number): Promise<boolean>;
  /** What `/verify` does. Classic: looks once. Current: waits, and takes the stanza out of the history. */
  verify(template: Pattern): Promise<boolean>;
  /** The first stanza whose id, or `name:id`, fits the glob. Rejects with a `TimeoutError`. */
  waitFor(id: string, timeout?: number): Promise<Element>;
  fault(settings: FaultSettings): void;
  /** Destroys every connection, with no closing tag. */
  cut(): void;
  /** Forgets the history, the replies and the faults. Connections stay. */
  reset(): void;
  stop(): Promise<void>;
  [Symbol.asyncDispose](): Promise<void>;
}

/**
 * Starts an XMPP server for tests, on loopback.
 * @example
 * await using stub = await startStub({ httpPort: 0 });
 * stub.for({ query: "jabber:iq:version" }, '<iq type="result"/>');
 */
export async function startStub({ intercept, features, log, ...options }: StubOptions = {}): Promise<Stub> {
  const hub = new Hub({ ...parseOptions(stubOptions, options, "startStub"), intercept, features, log });
  const { settings } = hub;
  const abort = new AbortController();
  const { signal } = abort;
  const sockets = new Set<{ destroy(): void }>();
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket.on("close", () => sockets.delete(socket)));
    new TcpCarrier(socket, hub);
  });
  const stop = async (): Promise<void> => {
    abort.abort();
    hub.history.close();
    for (const socket of sockets) socket.destroy();
    await new Promise((resolve) => server.close(resolve));
  };

  await once(server.listen(settings.port, settings.host), "listening").catch((error) =>
    Promise.reject(explainListening(error, `${settings.host}:${settings.port}`)),
  );
  const stub = Object.assign(controlsOf(hub), {
    port: (server.address() as AddressInfo).port,
    httpPort: settings.httpPort,
    stop,
    [Symbol.asyncDispose]: stop,
  });
  if (settings.httpPort !== undefined) {
    const bosh = new BoshService(hub);
    const webSockets = new WebSocketServer({
      noServer: true,
      handleProtocols: (offered) => offered.has("xmpp") && "xmpp",
    });
    const url = await listen({
      ...settings,
      port: settings.httpPort,
      path: "/",
      tls: undefined,
      log: log ?? silent,
      signal,
      handle: (request, response, target) => serveApi(stub, bosh, request, response, target),
      upgrade(request, socket, head) {
        sockets.add(socket.on("close", () => sockets.delete(socket)));
        webSockets.handleUpgrade(request, socket, head, (webSocket) => serveWebSocket(webSocket, hub));
      },
    }).catch((error) => stop().then(() => Promise.reject(error)));
    stub.httpPort = Number(new URL(url).port || 80);
  }
  generateLoad(hub, signal);
  return stub;
}

function controlsOf(hub: Hub): Omit<Stub, "port" | "httpPort" | "stop" | typeof Symbol.asyncDispose> {
  const { history, settings } = hub;
  const current = settings.stabber === "current";
  const textOf = (markup: string | Element): string => (isElement(markup) ? writeXml(markup) : markup);
  const seen = async (
    template: Pattern,
    timeout: number,
    among = (all: Element[]) => all,
  ): Promise<Element | undefined> => {
    const wanted = stanzaFrom(template);
    return history.watch(
      (all) => among(all).find((element) => match(wanted, element, current ? CURRENT : CLASSIC)),
      timeout,
    );
  };
  return {
    history: history.elements,
    get sessions(): string[] {
      return [...hub.peers].flatMap(({ jid }) => jid ?? []);
    },
    send: (markup) => hub.send(textOf(markup)),
    for: (trigger, reply) => hub.replies.add(trigger, textOf(reply)),
    received: async (template, timeout = settings.timeout) => (await seen(template, timeout)) !== undefined,
    lastReceived: async (template, timeout = settings.timeout) =>
      (await seen(template, timeout, (all) => all.slice(-1))) !== undefined,
    async verify(template) {
      const found = await seen(template, current ? settings.timeout : 0);
      const index = found && current ? history.elements.indexOf(found) : undefined;
      if (index === -1) return this.verify(template);
      if (index !== undefined) history.elements.splice(index, 1);
      return found !== undefined;
    },
    async waitFor(glob, timeout = settings.timeout) {
      const fits = ({ name, attrs: { id } }: Element): boolean =>
        id !== undefined && (fitsGlob(glob, id) || fitsGlob(glob, `${name}:${id}`));
      const found = await history.watch((all) => all.find(fits), timeout);
      if (!found) throw new TimeoutError(`no stanza with the id ${glob} came within ${timeout} ms`);
      return found;
    },
    fault: (given) => hub.faults.set(parseOptions(faultSettings, given, "fault")),
    cut() {
      for (const { carrier } of hub.peers) carrier.cut();
    },
    reset() {
      history.elements.length = hub.unsent.length = 0;
      hub.replies.clear();
      hub.faults.set({ stall: false, delay: 0, split: 0, boshStatus: 0 });
    },
  };
}
