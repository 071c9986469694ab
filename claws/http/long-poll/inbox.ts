import { randomBytes } from "node:crypto";
import type { Deferred } from "../../../src/claw-kit/index.js";

const BATCH_COUNT = 200;
const BATCH_BYTES = 1024 * 1024;

export interface Item {
  readonly text: string;
  readonly size: number;
  /** For a send that is confirmed by the cursor. */
  readonly confirmation?: Deferred;
}

/** One JID's messages, each kept until a cursor shows that the client has it. */
export class Inbox {
  jid: string;
  bytes = 0;
  /** When a poll last began; 0 if none has. */
  polledAt = 0;
  /** Ends the poll that waits, if one does. */
  wake: (() => void) | undefined;
  readonly expiry: NodeJS.Timeout;
  /** Tells this inbox's cursors from those of one that expired, or that another run made. */
  readonly #epoch = randomBytes(9).toString("base64url");
  readonly #items: Item[] = [];
  #passed = 0;

  constructor(jid: string, expiry: NodeJS.Timeout) {
    this.jid = jid;
    this.expiry = expiry;
  }

  get count(): number {
    return this.#items.length;
  }

  add(item: Item): void {
    this.#items.push(item);
    this.bytes += item.size;
    this.wake?.();
  }

  /** Takes out what lies before the cursor. `undefined` for a cursor that this inbox cannot have given. */
  passTo(cursor: string): Item[] | undefined {
    const [, epoch, position] = /^(.+)\.(\d+)$/.exec(cursor) ?? [];
    const count = Number(position) - this.#passed;
    return epoch === this.#epoch && count <= this.count ? this.take(Math.max(0, count)) : undefined;
  }

  take(count: number): Item[] {
    const items = this.#items.splice(0, count);
    this.#passed += items.length;
    for (const { size } of items) this.bytes -= size;
    return items;
  }

  /** The oldest messages, which stay, and the cursor that lies past them. */
  peek(): { cursor: string; texts: string[] } {
    const texts: string[] = [];
    let bytes = 0;
    for (const { text, size } of this.#items) {
      bytes += size;
      if (texts.length === BATCH_COUNT || (bytes > BATCH_BYTES && texts.length > 0)) break;
      texts.push(text);
    }
    return { cursor: `${this.#epoch}.${this.#passed + texts.length}`, texts };
  }
}
