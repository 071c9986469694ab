import { Element, Parser } from "ltx";
import { printRates, sideBySide } from "./report.js";
import { stanzaOf } from "./workload.js";

type Parse = (chunks: readonly Buffer[], take: (stanza: Element) => void) => void;

const COUNT = 300_000;
const CHUNK = 65_536;

/** ltx's parser builds one document, so each stanza is taken off the root, as a stream's reader does. */
const withLtx: Parse = (chunks, take) => {
  const { parser } = new Parser() as unknown as { parser: NodeJS.EventEmitter & { write(text: string): void } };
  const decoder = new TextDecoder();
  let current: Element | undefined;
  parser.removeAllListeners();
  parser.on("startElement", (name, attrs) => {
    current = current ? current.c(name, attrs) : new Element(name, attrs);
  });
  parser.on("text", (text) => current?.t(text));
  parser.on("endElement", () => {
    if (current && !current.parent) take(current);
    current = current?.parent ?? undefined;
  });
  for (const chunk of chunks) parser.write(decoder.decode(chunk, { stream: true }));
};

export async function parsing(): Promise<void> {
  const built = "../dist/src/xml/stream-parser.js";
  const { StreamParser } = (await import(built)) as typeof import("../src/xml/stream-parser.js");
  const ours: Parse = (chunks, element) => {
    const parser = new StreamParser({ element, skipped() {} });
    for (const chunk of chunks) parser.write(chunk);
  };
  const stanzas = Array.from({ length: COUNT }, (_, index) => stanzaOf(index, { count: COUNT, jids: 1000 }, true));
  const bytes = Buffer.from(stanzas.join(""));
  const chunks = Array.from({ length: Math.ceil(bytes.length / CHUNK) }, (_, index) =>
    bytes.subarray(index * CHUNK, (index + 1) * CHUNK),
  );

  const parsers = [
    { name: "snatch-router", parse: ours },
    { name: "ltx", parse: withLtx },
  ];
  const results = await sideBySide(parsers, async ({ parse }) => {
    let [index, right] = [0, 0];
    parse(chunks, (stanza) => {
      if (stanza.toString() === stanzas[index++]) right++;
    });
    const began = performance.now();
    parse(chunks, () => {});
    return { rate: (COUNT * 1000) / (performance.now() - began), wrong: COUNT - right };
  });
  printRates("Parsing a stream into trees", "Stanzas/s", parsers, results);
}
