/// <reference types="node" preserve="true" />
import type { Element } from "../xml/element.js";

export const FORMATS = ["xml", "json", "jxt", "raw"] as const;

/** How a claw's payloads are written. */
export type Format = (typeof FORMATS)[number];

/** A payload as it came, with views made on first use. Treat the views as read-only. */
export interface Packet {
  readonly format: Format;
  readonly bytes: Buffer;
  readonly text: string;
  /** For `xml`, the stanza's JSON form. Otherwise the parsed text, or `undefined` if it is not JSON. */
  readonly json: unknown;
  /** The stanza, without the namespace of the stream that it came on; `undefined` for `raw`. */
  readonly xml: Element | undefined;
}
