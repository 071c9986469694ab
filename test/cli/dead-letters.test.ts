import { StanzaError } from "snatch-router";
import { expect, it } from "vitest";
import { clawFor, describeBrokers } from "../servers/brokers.js";
import { folderWith, snatch } from "../support/cli.js";
import { unique } from "../support/conformance.js";
import { onReceived, readyRouter } from "../support/router.js";
import { until } from "../support/until.js";

describeBrokers("snatch dead-letters", [], (broker) => {
  it("lists without taking, and replays each as it came, once", async () => {
    const options = { consume: unique(), format: "raw" };
    const config = { rules: [{ drop: true }], claws: { queue: { ...broker.claw, ...options } } };
    const cwd = folderWith({ "snatch.yaml": JSON.stringify(config) });
    const run = (...args) => snatch(["dead-letters", ...args], { cwd }).ended;
    const listed = async () => (await run("list", "--json")).stdout.match(/.+/g)?.map((line) => JSON.parse(line)) ?? [];
    expect(await run("list")).toMatchObject({ code: 0, stdout: "", stderr: "0 dead letters\n" });

    let broken = true;
    const handle = onReceived(() =>
      broken ? Promise.reject(new StanzaError("gone", { text: "no\nprinter" })) : undefined,
    );
    const { router, received } = await readyRouter({ claws: { queue: clawFor(broker, options) }, handle });
    const deadLettered = (count) => until(() => router.status().claws.queue.deadLettered === count);
    const payloads = [Buffer.from("é\x1b[2J"), Buffer.from([0, 255]), Buffer.from("three")];
    await broker.put(
      options.consume,
      payloads.map((payload) => ({ payload, headers: { shop: "tea" } })),
    );
    await deadLettered(3);
    expect((await run("list", "--limit", "1")).stdout).toMatch(
      /^\S+Z queue q-\S+ \(attempts: 1\): .*no\\x0aprinter.*\n {2}é\\x1b\[2J\n$/,
    );
    expect(await listed()).toMatchObject([
      { source: options.consume, headers: { shop: "tea" } },
      { base64: "AP8=" },
      { payload: "three" },
    ]);

    expect((await run("replay")).stderr).toBe("3 dead letters replayed\n");
    await deadLettered(6);
    broken = false;
    await run("replay", "--limit", "2");
    await until(() => received().length === 8);
    expect(
      received()
        .slice(6)
        .map(({ packet, via }) => [packet.bytes, via.headers]),
    ).toEqual(payloads.slice(0, 2).map((payload) => [payload, { shop: "tea" }]));
    expect(await listed()).toMatchObject([{ payload: "three" }]);
  });
});
