import { OUR_ECHO, OUR_ROUTING_ECHO, XMPPJS_ECHO } from "./programs.js";
import { demandRight, median, printRates, printTable, sideBySide } from "./report.js";
import { Subject } from "./subject.js";
import type { Workload } from "./workload.js";

const WARM_UP = { count: 20_000, jids: 1000 };

export async function echo(): Promise<void> {
  const programs = [OUR_ECHO, XMPPJS_ECHO];
  const results = await sideBySide(programs, async (program) => {
    const subject = await Subject.start(program);
    const workload = { count: 300_000, jids: 1000 };
    await subject.flood(WARM_UP);
    const { seconds, wrong } = await subject.flood(workload);
    const trips: number[] = [];
    while (trips.length < 2000) trips.push((await subject.flood({ ...workload, count: 1 })).seconds);
    const peak = subject.memory("peak");
    await subject.stop();
    return { rate: workload.count / seconds, peak, trip: median(trips) * 1e6, wrong };
  });
  printRates("Component echo", "Messages/s", programs, results, ({ peak, trip }) => ({
    "Peak MiB": peak,
    "Round trip, µs": trip,
  }));
}

export async function scaling(): Promise<void> {
  const base = { count: 200_000, jids: 2000 };
  const workloads: [string, Workload][] = [
    ["200,000 messages from 2,000 JIDs", base],
    ["Ten times the messages", { ...base, count: 2_000_000 }],
    ["Ten times the JIDs", { ...base, jids: 20_000 }],
    ["Every JID new, past the route table's bound", { ...base, jids: 200_000 }],
    ["Ten times the size", { ...base, repeat: 38 }],
  ];
  const results = await sideBySide(workloads, async ([, workload]) => {
    const subject = await Subject.start(OUR_ROUTING_ECHO);
    await subject.flood(WARM_UP);
    const { seconds, bytes, wrong } = await subject.flood(workload);
    const peak = subject.memory("peak");
    await subject.stop();
    demandRight(wrong);
    return { perByte: (seconds * 1e9) / bytes, size: bytes / workload.count, peak };
  });
  printTable(
    "Scaling of the echo",
    results.map(({ perByte, size, peak }, index) => ({
      "": workloads[index]?.[0] as string,
      "Bytes each": size,
      "ns/byte": perByte,
      "÷ the first": perByte / (results[0]?.perByte as number),
      "Peak MiB": peak,
    })),
  );
}
