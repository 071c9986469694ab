import { type Command, InvalidArgumentError } from "commander";
import { collect, wholeNumber } from "../flags.js";
import { createLogger } from "../logger.js";
import { interrupted } from "../signals.js";

interface StubFlags {
  readonly port: number;
  readonly httpPort?: number;
  readonly logLevel: string;
  readonly logTraffic?: boolean;
  readonly host?: string;
  readonly domain?: string;
  readonly password?: string;
  readonly current?: boolean;
  readonly sasl: boolean;
  readonly allowOrigin?: string[];
  readonly echo?: number;
  readonly roster?: number;
  readonly messagesPerMinute?: number;
  readonly presencesPerMinute?: number;
}

function level(text: string): string {
  if (!/^(?:debug|info|warn|error)$/i.test(text))
    throw new InvalidArgumentError("Choose from DEBUG, INFO, WARN, ERROR.");
  return text.toLowerCase();
}

export function stubCommand(program: Command): void {
  program
    .command("stub")
    .description("run a stub XMPP server for testing clients and components, with Stabber's HTTP API")
    .helpOption("--help", "display help for command")
    .requiredOption("-p, --port <port>", "for clients and components; 0 picks a free one", wholeNumber)
    .option("-h, --http-port <port>", "for the API, WebSocket and BOSH", wholeNumber)
    .option("-l, --log-level <level>", "DEBUG, INFO, WARN or ERROR", level, "info")
    .option("--log-traffic", "log every element in both directions, with secrets masked")
    .option("--host <address>", "where to listen; the API has no login (default: 127.0.0.1)")
    .option("--domain <domain>", "its own name (default: localhost)")
    .option("--password <text>", "every account's password and component's secret (default: password)")
    .option("--current", "match and verify as Stabber has since 2026")
    .option("--no-sasl", "offer no stream features, as Stabber does")
    .option("--allow-origin <origin>", "let web pages from there call", collect)
    .option("--echo <count>", "send each stanza back this many times", wholeNumber)
    .option("--roster <size>", "contacts in every roster", wholeNumber)
    .option("--messages-per-minute <count>", "to every client", wholeNumber)
    .option("--presences-per-minute <count>", "to every client", wholeNumber)
    .addHelpText(
      "after",
      "\nExample:\n  snatch stub -p 5230 -h 5231 &\n  curl -d '<message><body>hi</body></message>' http://127.0.0.1:5231/send",
    )
    .action(runStub);
}

async function runStub({
  logLevel,
  logTraffic,
  current,
  sasl,
  allowOrigin,
  port,
  httpPort,
  host,
  domain,
  password,
  ...load
}: StubFlags): Promise<void> {
  const { startStub } = await import("../../src/testing/stub/stub.js");
  const log = await createLogger({ logLevel });
  const stabber = current ? "current" : "classic";
  const stub = await startStub({
    port,
    httpPort,
    host,
    domain,
    password,
    stabber,
    mechanisms: sasl ? undefined : [],
    allowOrigins: allowOrigin,
    load,
    log,
    logTraffic,
  });
  log.info({ port: stub.port, httpPort: stub.httpPort }, "ready");
  await interrupted();
  await stub.stop();
}
