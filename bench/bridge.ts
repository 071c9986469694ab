import { randomUUID } from "node:crypto";
import { BARE_BRIDGE, OBVIOUS_BRIDGE, OUR_BRIDGE } from "./programs.js";
import { demandRight, printRates, printTable, sideBySide } from "./report.js";
import { type Program, Subject } from "./subject.js";

interface Broker {
  readonly claw: { readonly type: string; readonly url: string };
  call?(...command: string[]): Promise<unknown>;
  stop(): Promise<void>;
}

/** The tests' own real servers. The path is a variable, since tests are not type-checked. */
async function startBroker(name: string): Promise<Broker> {
  const path = "../test/servers/brokers.js";
  return (await import(path)).BROKERS[name]();
}

function startOn({ claw }: Broker, program: Program, queue = `bench-${randomUUID()}`): Promise<Subject> {
  return Subject.start({ ...program, env: { BROKER_TYPE: claw.type, BROKER_URL: claw.url, QUEUE: queue } });
}

export async function bridge(name: string): Promise<void> {
  const broker = await startBroker(name);
  const programs = [OUR_BRIDGE, BARE_BRIDGE, OBVIOUS_BRIDGE];
  const results = await sideBySide(programs, async (program) => {
    const count = (name === "rabbitmq" ? 50_000 : 200_000) / (program === OBVIOUS_BRIDGE ? 20 : 1);
    const subject = await startOn(broker, program);
    await subject.flood({ count: count / 5, jids: 1000 });
    const { seconds, wrong } = await subject.flood({ count, jids: 1000 });
    await subject.stop();
    await broker.call?.("FLUSHALL");
    return { rate: count / seconds, wrong };
  }).finally(() => broker.stop());
  printRates(`XMPP to ${name}, confirmed, and back`, "Messages/s", programs, results);
}

/** Ten minutes through Redis at full speed, with no sender ever repeated. */
export async function soak(): Promise<void> {
  const broker = await startBroker("redis");
  const subject = await startOn(broker, OUR_BRIDGE, "soak");
  const began = Date.now();
  const rows: Record<string, number>[] = [];
  for (let minute = 1, messages = 0; minute <= 10; minute++) {
    const samples: number[] = [];
    for (; Date.now() - began < minute * 60_000; messages += 50_000) {
      demandRight((await subject.flood({ count: 50_000, jids: Number.MAX_SAFE_INTEGER })).wrong);
      samples.push(subject.memory("now"));
      await broker.call?.("XTRIM", "soak", "MAXLEN", "10000");
    }
    rows.push({
      Minute: minute,
      Messages: messages,
      "Least MiB": Math.min(...samples),
      "Most MiB": Math.max(...samples),
    });
  }
  await subject.stop();
  await broker.stop();
  printTable("Soak", rows);
}
