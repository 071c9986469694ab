import { Payload } from "../../claw-kit/payload.js";
import { packetFrom, type Retry, type StoredEvent, storedPacket, type Timer } from "../../storage/formats.js";
import { Delivery, type DeliveryParts, type StoredAs } from "../messages/delivery.js";
import type { InternalEvent, Refusal } from "../messages/internal-event.js";
import type { NamedClaw } from "../messages/named-claw.js";
import type { Origin } from "../messages/origin.js";
import type { Source } from "../messages/source.js";

/** The store as a source of events. Like a broker, it keeps each event until the event is handled. */
class StoreSource implements Source {
  readonly redelivers: boolean;
  readonly #onEnd = new Set<() => void>();

  constructor(redelivers = true) {
    this.redelivers = redelivers;
  }

  onEnd(callback: () => void): () => void {
    this.#onEnd.add(callback);
    return () => this.#onEnd.delete(callback);
  }

  end(): void {
    for (const callback of [...this.#onEnd]) callback();
  }

  // The readers bound how many events are in memory, so no mailbox counts these events and nothing pauses them.
  charge(): void {}
  finished(): void {}
  block(): void {}
  unblock(): void {}
}

const STORED_TYPES = ["told", "refused", "timer", "finished", "received", "wake"];

/** A stored message belongs to no link, so nothing can take it back. */
const NO_LINK: Origin["host"] = { signal: new AbortController().signal, lost() {} };

/** Makes the deliveries of the events that come from the store. */
export class StoredDeliveries {
  readonly #parts: DeliveryParts;
  readonly #claws: readonly NamedClaw[];
  // A mailbox sets events aside by their source. With two sources, a retry can run while later tells wait for it.
  readonly #queues = new StoreSource();
  readonly #records = new StoreSource();
  /** A message whose caller waits gets one attempt, as it would at the caller's own process. */
  readonly #calls = new StoreSource(false);

  constructor(parts: DeliveryParts, claws: readonly NamedClaw[]) {
    this.#parts = parts;
    this.#claws = claws;
  }

  /** For an event that is an entry in one of the store's queues. */
  fromQueue(event: StoredEvent, entry: Delivery["entry"]): Delivery {
    const forwarded = event.type === "received" ? event.forwarded : undefined;
    return this.#deliveryOf(event, forwarded?.call ? this.#calls : this.#queues, { entry, forwarded });
  }

  /** For a timer or a retry in an actor's record. */
  fromRecord(key: string | undefined, recordItem: Timer | Retry): Delivery {
    const event = "event" in recordItem ? recordItem.event : { type: "timer" as const, timer: recordItem };
    return this.#deliveryOf({ ...event, key }, this.#records, { recordItem });
  }

  /** For an event that only says to look at an actor's record. */
  about(event: InternalEvent): Delivery {
    return new Delivery(this.#parts, event, undefined, this.#records);
  }

  /** The router begins to stop. */
  halt(): void {
    this.#queues.end();
    this.#records.end();
  }

  #deliveryOf(stored: StoredEvent, source: Source, storedAs: StoredAs): Delivery {
    const { key } = stored;
    if (!STORED_TYPES.includes(stored.type) || (stored.type === "timer" && typeof stored.timer.name !== "string"))
      throw new TypeError("this is no stored event");
    if (stored.type !== "received") {
      const event = stored.type === "refused" ? { ...stored, packet: packetFrom(stored) } : stored;
      return new Delivery(this.#parts, { ...event, key } as InternalEvent, undefined, source, storedAs);
    }
    const { via } = stored;
    const packet = packetFrom(stored);
    // If the claw was renamed, replies go through the first claw.
    const claw = this.#claws.find(({ name }) => name === via.claw) ?? (this.#claws[0] as NamedClaw);
    const { reported, returnAddress, mayBounce = false } = storedAs.forwarded ?? {};
    const path = { claw, head: packet.head, jid: via.jid, id: via.id, returnAddress };
    const origin = { ...path, host: NO_LINK, packet, via, reported, receipt: undefined, mayBounce };
    return new Delivery(this.#parts, { type: "received", packet, via }, origin, source, storedAs);
  }
}

/** The stored form of a received message or an internal event. */
export function storedEvent({ event, failedIn }: Delivery): StoredEvent {
  switch (event.type) {
    case "received":
      return { type: "received", key: failedIn, via: event.via, ...storedPacket(Payload.of(event.packet)) };
    case "refused":
      return storedRefusal(event);
    case "timer":
      return {
        type: "timer",
        key: event.key,
        timer: { name: event.timer.name, at: event.timer.at, data: event.timer.data },
      };
    case "told":
    case "finished":
    case "wake":
      return event;
    default:
      throw new TypeError(`a "${event.type}" event has no stored form`);
  }
}

export function storedRefusal({ key, reason, send, refusals, packet }: Refusal): StoredEvent {
  return { type: "refused", key, reason, send, refusals, ...storedPacket(Payload.of(packet)) };
}
