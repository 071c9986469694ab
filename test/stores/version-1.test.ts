// The files in version-1/ were written by the stores of format version 1, and must never be made again.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { message } from "snatch-router";
import { localStore, redisStore } from "snatch-router/store";
import { createHarness } from "snatch-router/testing";
import { expect, it, onTestFinished } from "vitest";
import { StoreContents } from "../../src/ops/store-contents.js";
import { describeWith, serverForSuite } from "../servers/needs.js";
import { startRedis } from "../servers/redis.js";
import { folderWith } from "../support/cli.js";

const fixture = (name) => readFileSync(new URL(`version-1/${name}`, import.meta.url));
const say = (ctx, ...parts) => ctx.send(message({ to: ctx.key }, JSON.stringify(parts)));

async function opensWhole(store) {
  const behaviour = {
    durable: { version: 3 },
    actorPer: (event) => event.via?.jid,
    handle: (event, state, ctx) => void (event.packet && say(ctx, "handled", state)),
    timer: (timer, _state, ctx) => say(ctx, timer),
    told: (told, _state, ctx) => say(ctx, told),
  };
  const harness = await createHarness({
    behaviour,
    store,
    claws: { xmpp: {}, bytes: { format: "raw" } },
    timeout: 20_000,
  });
  onTestFinished(harness.stop);
  const hears = (...parts) =>
    harness.expect(`<message><body>${JSON.stringify(parts)}</body></message>`, { timeout: 20_000 });

  const owed = await harness.expect('<message to="mína@t"><body>owed</body></message>', { timeout: 20_000 });
  expect(owed).toMatchObject({ headers: { a: "b" }, destination: "there", key: "k" });
  expect([...(await harness.expect(/./s, { claw: "bytes", timeout: 20_000 })).packet.bytes]).toEqual([0, 255, 128]);
  await hears({ data: ["told"], from: "mína@t" });
  await hears({ name: "due", data: { n: 1 } });
  await harness.inject('<message from="mína@t"/>', { identity: "seen" });
  await harness.inject('<message from="mína@t"/>', { identity: "new" });
  await hears("handled", { kept: ["é", 1.5, null] });
  await harness.expectSilence();

  const reasons = [];
  const contents = new StoreContents(harness.router.parts.persistence.link.session);
  await contents.passOverDeadLetters({
    replay: false,
    left: 9,
    report: ({ headers }) => reasons.push(headers["snatch-dead-reason"]),
  });
  expect(reasons).toEqual(["too big"]);
}

it("opens a local store of version 1", async () => {
  const path = folderWith();
  writeFileSync(join(path, "data.mdb"), gunzipSync(fixture("data.mdb.gz")));
  await opensWhole(localStore({ path }));
});

describeWith(["redis"], "Redis", () => {
  const redis = serverForSuite(startRedis);
  it("opens a store of version 1", async () => {
    for (const command of JSON.parse(fixture("redis.json"))) await redis.call(...command);
    await opensWhole(redisStore({ url: redis.url }));
  });
});
