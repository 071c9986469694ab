import { PermanentError } from "snatch-router";
import { expect, it } from "vitest";
import { DEAD, EVENTS, writeTell } from "../../src/storage/formats.js";
import { idMaker, prefixOf } from "../../src/storage/ids.js";
import { deferred } from "../../src/support/timing.js";
import { sessionOn } from "../stores/sessions.js";
import { cutOffStore } from "../support/cut-off-store.js";
import { fakeClaw } from "../support/fake-claw.js";
import { readyRouter } from "../support/router.js";
import { describeOnClusterStores, sharingShards } from "../support/table-stores.js";

/** The way to a store for a process that freezes just before it commits its first dead letter, until `thawed` resolves. */
function freezingAtDeadLetter(store) {
  const [frozen, thawed] = [deferred(), deferred()];
  async function open(host) {
    const session = await store.open(host);
    const commit = session.commit.bind(session);
    session.commit = async (changes, batch) => {
      if (changes.some(({ add }) => add.some(({ queue }) => queue === DEAD))) {
        link.isCutOff = true;
        frozen.resolve();
        await thawed.promise;
      }
      return commit(changes, batch);
    };
    return session;
  }
  const link = cutOffStore({ open });
  return { link, frozen, thawed };
}

describeOnClusterStores("what a process commits after it counts as dead, on", (newStore) => {
  it.each([1, 2])("is handled once by the %i other processes, though it never syncs again", async (count) => {
    const store = newStore({ goneAfter: 1000 });
    const frozen = await sessionOn(store);
    const nextId = idMaker(frozen.epoch);
    await frozen.join(prefixOf(nextId()));
    const told = [];
    const behaviour = { durable: {}, handle() {}, told: ({ data }) => void told.push(data) };
    const start = async () => (await readyRouter({ behaviour, store, claws: { claw: fakeClaw() } })).router;
    await sharingShards(...(await Promise.all(Array.from({ length: count }, start))));

    const add = [1, 2].map((n) => ({ queue: EVENTS, id: nextId(), value: writeTell("a", n, undefined) }));
    await frozen.commit([{ add, remove: [], remember: [] }]);
    await expect.poll(() => frozen.queued(EVENTS, "", 10)).toEqual([]);
    expect(told).toEqual([1, 2]);
  });

  it.each([
    ["a refused send", writeTell(undefined, "send", undefined), 1],
    ["a damaged entry", "{", 0],
  ])("makes no second dead letter of %s", async (_, value, expectedRefusals) => {
    const store = newStore({ goneAfter: 1000 });
    const writer = await sessionOn(store);
    const nextId = idMaker(writer.epoch);
    await writer.join(prefixOf(nextId()));
    await writer.commit([{ add: [{ queue: EVENTS, id: nextId(), value }], remove: [], remember: [] }]);
    let refusals = 0;
    const behaviour = {
      durable: {},
      handle() {},
      told: (_event, _state, ctx) => void ctx.send("<message/>"),
      refused: () => void refusals++,
    };
    const onSend = () => {
      throw new PermanentError("no");
    };
    const start = (store) => readyRouter({ behaviour, store, claws: { claw: Object.assign(fakeClaw(), { onSend }) } });
    const { link, frozen, thawed } = freezingAtDeadLetter(store);
    const starting = start(link);
    await frozen.promise;
    await start(store);
    await expect.poll(() => writer.counts()).toEqual({ [DEAD]: 1 });

    link.isCutOff = false;
    thawed.resolve();
    await (await starting).router.stop();
    expect([await writer.counts(), refusals]).toEqual([{ [DEAD]: 1 }, expectedRefusals]);
  });
});
