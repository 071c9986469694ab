import { z } from "zod";

/** A `url` option with one of these schemes. Its errors never repeat the text, which may hold a password. */
export function urlOption(schemes: readonly string[], example: string): z.ZodString {
  const fits = (text: string): boolean => {
    const url = URL.canParse(text) ? new URL(text) : undefined;
    return url !== undefined && schemes.includes(url.protocol.slice(0, -1)) && url.hostname !== "" && url.hash === "";
  };
  return z.string().refine(fits, `expected a URL such as ${example}; percent-encode any / ? # in a password`);
}

export interface UrlParts {
  readonly scheme: string;
  /** An IPv6 address has no brackets. */
  readonly host: string;
  readonly port: number | undefined;
  readonly username: string;
  readonly password: string;
  /** Without the leading slash. */
  readonly path: string;
}

/** The parts of a URL, percent-decoded. */
export function partsOf(text: string): UrlParts {
  const url = new URL(text);
  return {
    scheme: url.protocol.slice(0, -1),
    host: url.hostname.replace(/^\[|\]$/g, ""),
    port: url.port === "" ? undefined : Number(url.port),
    username: percentDecoded(url.username),
    password: percentDecoded(url.password),
    path: percentDecoded(url.pathname.slice(1)),
  };
}

/** A stray percent sign stands for itself. */
export function percentDecoded(text: string): string {
  return text.replace(/(?:%[0-9a-f]{2})+/gi, (run) => Buffer.from(run.replaceAll("%", ""), "hex").toString());
}
