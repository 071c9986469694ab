import { expect, it } from "vitest";
import { EVENTS, writeTell } from "../../src/storage/formats.js";
import { idMaker, prefixOf } from "../../src/storage/ids.js";
import { sessionOn } from "../stores/sessions.js";
import { fakeClaw } from "../support/fake-claw.js";
import { readyRouter } from "../support/router.js";
import { describeOnClusterStores, sharingShards } from "../support/table-stores.js";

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
});
