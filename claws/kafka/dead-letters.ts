import {
  type ClawHost,
  DEAD_LETTER_HEADERS,
  type DeadLetterPass,
  deadLetterPlaces,
  headersAsText,
  withoutDeadLetterHeaders,
} from "../../src/claw-kit/index.js";
import { Client } from "./driver/client.js";
import { deleteBefore, scan } from "./driver/scan.js";
import { type KafkaOptions, kafkaOptions, topicsOf } from "./options.js";
import { Writer } from "./writer.js";

export async function passOverDeadLetters(input: KafkaOptions, host: ClawHost, pass: DeadLetterPass): Promise<void> {
  const options = kafkaOptions.parse(input);
  const client = new Client(host, options);
  const existing = await client.topics();
  const writer = new Writer({ produce: await client.producer(), topics: () => client.topics() }, host, existing);

  for (const [place, fallback] of deadLetterPlaces(topicsOf(options), options.deadLetter)) {
    if (!existing.includes(place) || pass.left === 0) continue;
    await scan(client, place, async (fetched, partition) => {
      const records = fetched.slice(0, pass.left);
      const last = records.at(-1);
      if (pass.replay && last) {
        await Promise.all(
          records.map(({ key, value, headers }) =>
            writer.write({
              topic: String(headers?.[DEAD_LETTER_HEADERS.source] ?? fallback),
              key,
              value,
              headers: withoutDeadLetterHeaders(headers),
            }),
          ),
        );
        await deleteBefore(client, { topic: place, partition, offset: String(BigInt(last.offset) + 1n) });
      }
      for (const { value, headers } of records)
        pass.report({ place, payload: value ?? Buffer.alloc(0), headers: headersAsText(headers) });
      return pass.left > 0;
    });
  }
}
