import { SaxesParser } from "saxes";

export const DOMAIN = "bench.localhost";

const TEXTS = [
  "Your parcel has left the depot",
  "I will be ten minutes late, since the bus has not come. Please start without me.",
  "Viele Grüße von der Küste",
  "if (a < b && b > c)",
  "yes",
  "明日また話しましょう 🙂",
  "The backup of the second database has finished with no errors",
  "Thank you!",
];

export interface Workload {
  readonly count: number;
  /** How many senders take turns. */
  readonly jids: number;
  /** How often each text is repeated. */
  readonly repeat?: number;
}

function bodyOf(index: number, { repeat = 1 }: Workload): string {
  return (TEXTS[index % TEXTS.length] as string).repeat(repeat);
}

/** From and to the component's domain respectively, so that it is valid both echoed and sent on unchanged. */
export function stanzaOf(index: number, workload: Workload, echoed: boolean): string {
  const body = bodyOf(index, workload).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  const user = `user${index % workload.jids}`;
  const addresses = echoed
    ? `from="${user}@example.org/phone" to="desk@${DOMAIN}"`
    : `from="${user}@${DOMAIN}/phone" to="desk@example.org"`;
  return `<message ${addresses} type="chat" id="m${index}"><body>${body}</body></message>`;
}

/** How many messages are not the one that is due: in its place, with its user and its text. An independent parser reads them. */
export function countWrong(output: readonly Buffer[], workload: Workload, first: number): number {
  const parser = new SaxesParser();
  const decoder = new TextDecoder();
  let [index, right, text] = [first, 0, ""];
  parser.on("text", (more) => {
    text += more;
  });
  parser.on("closetag", ({ name, attributes: { id, from, to } }) => {
    if (name !== "message") return;
    if (
      id === `m${index}` &&
      text === bodyOf(index, workload) &&
      `${from} ${to}`.includes(`user${index % workload.jids}@`)
    )
      right++;
    index++;
    text = "";
  });
  parser.write("<all>");
  for (const chunk of output) parser.write(decoder.decode(chunk, { stream: true }));
  return workload.count - right;
}
