declare module "@xmpp/component" {
  import type { createElement, Element } from "ltx";

  export interface Component {
    on(event: "stanza" | "error", listener: (stanza: Element) => void): this;
    send(stanza: Element): Promise<void>;
    start(): Promise<void>;
  }
  export function component(options: { service: string; domain: string; password: string }): Component;
  export const xml: typeof createElement;
}
