import { readFile } from "node:fs/promises";
import type { ServerResponse } from "node:http";
import { join } from "node:path";
import { packageRoot } from "../files/package.js";
import { respond } from "../http/respond.js";

const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

function assetAt(path: string): readonly [file: string, type: string] | undefined {
  if (path === "/") return ["console/index.html", "text/html"];
  if (path === "/console/style.css") return [path, "text/css"];
  return /^\/console\/[a-z]+\.js$/.test(path) ? [`dist${path}`, "text/javascript"] : undefined;
}

/** False if the path is none of the console's files. */
export async function serveAsset(path: string, response: ServerResponse): Promise<boolean> {
  const [file, type] = assetAt(path) ?? [];
  const content = file && (await readFile(join(packageRoot, file)).catch(() => undefined));
  if (content)
    respond(response, 200, content, { "content-type": `${type}; charset=utf-8`, "content-security-policy": POLICY });
  return Boolean(content);
}
