import { MESSAGE_ID_HEADER } from "../../claw-kit/headers.js";
import type { RouterEvent } from "../../contract/events.js";
import { IDEMPOTENCY_HEADER, isResponse } from "../../http/headers.js";
import { normaliseJid } from "../../stanza/jid.js";
import type { Subject } from "../../storage/history/record.js";
import { idMaker } from "../../storage/ids.js";
import { copyOf } from "../../support/strings.js";
import type { InternalEvent } from "./internal-event.js";
import type { Origin } from "./origin.js";
import { Trail } from "./trail.js";

const nextRef = idMaker(0);

const KINDS: Readonly<Partial<Record<string, Subject["kind"]>>> = {
  received: "message",
  timer: "timer",
  told: "tell",
  finished: "job",
  refused: "refusal",
};

/** `storedRef` is the ref of an event that has come from the store. Events about links and wake-ups have no trail. */
export function trailOfEvent(
  event: RouterEvent | InternalEvent,
  origin: Origin | undefined,
  storedRef: string | undefined,
): Trail | undefined {
  const kind = KINDS[event.type];
  if (!kind) return undefined;
  const trail = new Trail(kind, storedRef ?? nextRef());
  if (event.type === "timer") trail.name = event.timer.name;
  else if (event.type === "finished") trail.name = event.name;
  else if (event.type === "refused") trail.cause = event.send;
  if (!origin) return trail;
  const { exchange, headers } = origin.via;
  trail.claw = origin.claw.name;
  trail.from = origin.jid;
  // The exchange of a webhook's response is the webhook's path, which is often its only secret.
  const to = origin.head?.to ?? (isResponse(headers) ? undefined : exchange);
  trail.to = normaliseJid(to) ?? to;
  trail.id = origin.id ?? (headers?.[MESSAGE_ID_HEADER] ?? headers?.[IDEMPOTENCY_HEADER])?.toString();
  return trail;
}

interface Send {
  readonly sendId: string;
  readonly claw: { readonly name: string };
  readonly from: string | undefined;
  readonly to: string | undefined;
  readonly destination: string | undefined;
  readonly id: string | undefined;
  readonly actor: string | undefined | null;
  readonly cause: string | undefined;
}

/** The texts are copies, because the trail is kept until a bounce or a receipt can no longer come. */
export function trailOfSend({ sendId, claw, from, to, destination, id, actor, cause }: Send): Trail {
  const trail = new Trail("send", sendId);
  trail.cause = cause;
  trail.claw = claw.name;
  trail.from = copyOf(normaliseJid(from) ?? from);
  // The query of a URL may hold a token.
  trail.to = copyOf(normaliseJid(to) ?? to ?? destination?.split("?", 1)[0]);
  trail.id = id === sendId ? id : copyOf(id);
  trail.actor = actor ?? undefined;
  return trail;
}
