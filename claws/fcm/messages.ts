import { z } from "zod";
import { type Outgoing, PermanentError } from "../../src/claw-kit/index.js";
import type { ResolvedFcmOptions } from "./options.js";

/** The API's `Message`. */
export interface FcmMessage {
  readonly token?: string;
  readonly [field: string]: unknown;
}

/** A send's `key` is the device token, and its `destination` a topic. Throws a `PermanentError`. */
export function messageFor(send: Outgoing, options: ResolvedFcmOptions): FcmMessage {
  const { key, destination } = send;
  const target = key !== undefined ? { token: key } : destination !== undefined ? { topic: destination } : {};
  const message: FcmMessage = { ...contentOf(send, options), ...target };
  if (message.token ?? message.topic ?? message.condition) return message;
  throw new PermanentError('a push needs a device token as its "key", or a topic as its "destination"');
}

function contentOf({ packet, from }: Outgoing, { format, notification }: ResolvedFcmOptions): FcmMessage {
  if (format !== "raw") {
    const body = notification && packet.xml?.getChildText("body");
    const title = packet.xml?.getChildText("subject") ?? from?.replace(/\/.*/s, "");
    return { data: { stanza: packet.text }, ...(body && { notification: { title, body } }) };
  }
  const given = packet.format === "raw" ? z.record(z.string(), z.unknown()).safeParse(packet.json).data : undefined;
  if (!given) throw new PermanentError("with format raw, a push must be an FCM message as a JSON object");
  return (given.message ?? given) as FcmMessage;
}

const errorBody = z.object({
  error: z.object({
    status: z.string().optional(),
    message: z.string().default(""),
    details: z.array(z.object({ errorCode: z.string().optional() })).default([]),
  }),
});

export interface Refusal {
  /** FCM's own code where there is one, else Google's general status. */
  readonly code: string;
  readonly text: string;
  /** Whether the device token will never work again. */
  readonly deadToken: boolean;
}

export function refusalOf(body: Buffer): Refusal {
  try {
    const { status = "UNKNOWN", message: text, details } = errorBody.parse(JSON.parse(body.toString())).error;
    const own = details.find(({ errorCode }) => errorCode)?.errorCode;
    // INVALID_ARGUMENT is also given for a bad payload, which is no reason to forget the device.
    const malformed = own === "INVALID_ARGUMENT" && /registration token/i.test(text);
    return {
      code: own ?? status,
      text,
      deadToken: malformed || own === "UNREGISTERED" || own === "SENDER_ID_MISMATCH",
    };
  } catch {
    return { code: "UNKNOWN", text: "", deadToken: false };
  }
}
