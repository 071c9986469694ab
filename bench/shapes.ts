import { median, printTable, ROUNDS } from "./report.js";

const SIZES = [2 ** 16, 2 ** 18, 2 ** 20 - 1024];
const CHUNK = 16_384;

/** Repeats a piece up to the size. */
function fill(size: number, piece: (index: string) => string): string {
  let text = "";
  for (let index = 0; text.length < size - 100; index++) text += piece(index.toString(36));
  return text;
}

const message = (attrs: string, content = ""): string => `<message xmlns="jabber:client"${attrs}>${content}</message>`;

const SHAPES: Readonly<Record<string, (size: number) => string>> = {
  Text: (size) => message("", `<body>${"x".repeat(size)}</body>`),
  Entities: (size) => message("", `<body>${fill(size, () => "&amp;&#233;")}</body>`),
  "CDATA sections and comments": (size) => message("", `<body>${fill(size, () => "<![CDATA[x]]><!--y-->")}</body>`),
  Children: (size) =>
    message(
      "",
      fill(size, () => "<a/>"),
    ),
  "Children, 90 deep": (size) =>
    message(' xmlns:p="u"', "<a>".repeat(90) + fill(size - 700, () => "<p:a/>") + "</a>".repeat(90)),
  Attributes: (size) => message(fill(size, (n) => ` a${n}=""`)),
  "Prefix declarations": (size) => message(fill(size, (n) => ` xmlns:p${n}="jabber:client"`)),
  "Prefixes and children": (size) =>
    message(
      fill(size / 2, (n) => ` xmlns:p${n}="u${n}"`),
      fill(size / 2, () => "<p0:a/>"),
    ),
  "Attributes in a long namespace": (size) =>
    message(` xmlns:p="${"u".repeat(size / 2)}"${fill(size / 2, (n) => ` p:a${n}=""`)}`),
  "Children in two long namespaces": (size) =>
    message(
      ` xmlns:p="${"u".repeat(size / 4)}1" xmlns:q="${"u".repeat(size / 4)}2"`,
      fill(size / 2, () => '<a p:b="" q:b=""/>'),
    ),
  "Children in a long default namespace": (size) =>
    `<c:message xmlns:c="jabber:client" xmlns="${"u".repeat(size / 2)}">${fill(size / 2, () => "<a/>")}</c:message>`,
};

/** Reads one stanza from a stream, converts it to the JSON form and back, and writes it. */
export async function shapes(): Promise<void> {
  const built = "../dist/src/claw-kit/index.js";
  const { Payload, StreamParser } = (await import(built)) as typeof import("../src/claw-kit/index.js");
  const timeOf = (bytes: Buffer): number => {
    const began = performance.now();
    const parser = new StreamParser({
      element: (element, source) => Payload.sniff(Payload.received(element, source).as("json").bytes),
      skipped(_head, reason) {
        throw reason;
      },
    });
    for (let at = 0; at < bytes.length; at += CHUNK) parser.write(bytes.subarray(at, at + CHUNK));
    return ((performance.now() - began) * 1e6) / bytes.length;
  };
  const rows = Object.entries(SHAPES).map(([shape, make]) => {
    const [small = 0, medium = 0, large = 0] = SIZES.map((size) => {
      const bytes = Buffer.from(make(size));
      return median(Array.from({ length: ROUNDS }, () => timeOf(bytes)));
    });
    return { Shape: shape, "64 KiB": small, "256 KiB": medium, "1 MiB": large };
  });
  printTable("Nanoseconds a byte, by a stanza's shape and size", rows);
}
