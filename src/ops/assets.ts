/// <reference path="./console-files.d.ts" />
import type { IncomingMessage, ServerResponse } from "node:http";
import { extname } from "node:path";
import { respond } from "../http/respond.js";

const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

const TYPES: Readonly<Record<string, string>> = { ".html": "text/html", ".css": "text/css", ".js": "text/javascript" };

/** Returns false if the path is none of the console's files. */
export async function serveAsset(path: string, request: IncomingMessage, response: ServerResponse): Promise<boolean> {
  const name = path === "/" ? "index.html" : /^\/console\/([\w-]+\.(?:js|css))$/.exec(path)?.[1];
  const content = name && (await import("#console")).files[name];
  if (!name || !content) return false;
  const folder = path === "/" && unslashedFolderOf(request);
  if (folder) respond(response, 302, "", { location: `./${folder}/` });
  else {
    const type = `${TYPES[extname(name)]}; charset=utf-8`;
    respond(response, 200, content, { "content-type": type, "content-security-policy": POLICY });
  }
  return true;
}

/** The page's links are relative, so its address must end in a slash. Express keeps that address in `originalUrl`. */
function unslashedFolderOf({ url = "", originalUrl = url }: IncomingMessage & { originalUrl?: string }): string {
  return originalUrl.replace(/\?.*/s, "").split("/").at(-1) as string;
}
