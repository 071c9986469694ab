import { Pool } from "undici";
import type { Dialler } from "./dialler.js";

/** HTTP connections to a URL's origin, which the dialler opens and ends. */
export function poolFor(url: string, dialler: Dialler): Pool {
  return new Pool(new URL(url).origin, {
    headersTimeout: 0,
    bodyTimeout: 0,
    connect(_target, done) {
      dialler.dialUrl(url).then(
        (socket) => done(null, socket),
        (error) => done(error, null),
      );
    },
  });
}
