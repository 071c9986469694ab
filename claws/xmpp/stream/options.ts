import { z } from "zod";
import { clawSettings, positiveDuration, sizeOption } from "../../../src/claw-kit/index.js";

const heartbeat = z.strictObject({
  interval: positiveDuration.prefault("30s"),
  timeout: positiveDuration.prefault("15s"),
});

/** The options that the client and the component share. `maxSendSize` defaults to Prosody's limit for each. */
export const streamOptions = (maxSendSize: string) =>
  clawSettings.extend({
    heartbeat: z
      .union([heartbeat, positiveDuration.transform((interval) => heartbeat.parse({ interval }))])
      .prefault({})
      .describe("After this much silence the server is asked for a sign of life, and has this long to give it"),
    ping: z
      .union([z.literal(false), positiveDuration])
      .default(false)
      .describe("Write a line feed after this long without traffic"),
    trimmed: z.boolean().default(false).describe("Remove whitespace-only text from incoming stanzas"),
    maxSendSize: sizeOption
      .prefault(maxSendSize)
      .describe("The largest stanza that is sent; keep it at the server's limit"),
    logTraffic: z.boolean().default(false).describe("Log every element, with secrets masked"),
  });

export type StreamOptions = z.output<ReturnType<typeof streamOptions>>;
