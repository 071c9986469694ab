import { z } from "zod";
import {
  clawSettings,
  clientOptions,
  formatOption,
  isLoopback,
  jidPatternOption,
  listenerOptions,
  oneOrMore,
  tlsFiles,
  tokenOption,
  urlOption,
} from "../../src/claw-kit/index.js";

const grant = z.strictObject({
  token: tokenOption.describe("The bearer token"),
  jids: oneOrMore(jidPatternOption)
    .refine((jids) => jids.length > 0, 'expected at least one JID, or "*" for all')
    .describe("The JIDs that its holder may use; * stands for any text"),
});

/** What REST and long-poll share. Each is a server with `port`, and a client with `url`. */
export const httpOptions = (path: string) =>
  clawSettings.extend({
    ...listenerOptions.shape,
    ...clientOptions.shape,
    port: listenerOptions.shape.port.optional(),
    path: z
      .string()
      .regex(/^\/[\w./~-]*$/, "expected a path that starts with /")
      .default(path)
      .describe("The path to serve"),
    tokens: z.array(grant).default([]).describe("Who may call, each as { token, jids }"),
    url: urlOption(["http", "https"], "https://example.org/hook").optional().describe("The server to call"),
    token: tokenOption.optional().describe("The bearer token to send to that server"),
    headers: z.record(z.string(), z.string()).default({}).describe("Headers for every request to that server"),
    idempotent: z.boolean().optional().describe("Repeat a request that got no response; by default, not POST or PATCH"),
    format: formatOption,
    tls: tlsFiles.optional().describe("{ cert, key } to serve HTTPS; { ca } to trust a server's authority"),
  });

export type HttpOptions = z.output<ReturnType<typeof httpOptions>>;

export function checkRoles({ port, url, host, tokens }: HttpOptions, context: z.RefinementCtx): void {
  const problem = (key: string, message: string): void => context.addIssue({ code: "custom", path: [key], message });
  if (port === undefined && url === undefined) problem("port", 'give a "port" to listen on, or a "url" to call');
  if (port !== undefined && !isLoopback(host) && tokens.length === 0) {
    problem("host", 'beyond loopback anyone could send as any JID; add "tokens", or listen on 127.0.0.1');
  }
  if (new Set(tokens.map(({ token }) => token)).size < tokens.length) {
    problem("tokens", "a token is given twice; list all its JIDs in one entry");
  }
}
