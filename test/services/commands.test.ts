import { StanzaError } from "snatch-router";
import { command, discovery, mux, parseDiscoInfo, parseDiscoItems, parseForm } from "snatch-router/services";
import { matches } from "snatch-router/testing";
import { expect, it, onTestFinished, vi } from "vitest";
import { NS_COMMANDS, refusal, serviceAt } from "../support/service.js";

const OMAR = { from: "omar@x/r" };
const SIZE = { name: "size", type: "list-single", required: true, options: [{ value: "S" }, { value: "L" }] };

async function shop() {
  const orders = [];
  const order = command({
    node: "order",
    name: "Order tea",
    run: ({ user, ask }) =>
      ask({ title: "Size", fields: [SIZE] }, ({ size }) =>
        ask({ fields: [{ name: "count", value: "1" }] }, async ({ count }) => {
          if (count === "99") throw new StanzaError("not-acceptable", { text: "Too many" });
          if (count === "0") return { error: "Nothing is ordered" };
          orders.push(`${user} ${size} ${count}`);
          return { type: "result", fields: [{ name: "number", value: String(orders.length) }] };
        }),
      ),
  });
  const close = command({ node: "close", name: "Close the shop", users: "mina@x", run: () => "Closed" });
  const behaviour = mux([discovery(), order, close], { actorPer: (event) => event.via?.id });
  const service = await serviceAt("shop.test", { behaviour });
  const begin = async (parties = undefined) => (await service.execute({ node: "order" }, undefined, parties)).attrs;
  return { ...service, orders, begin };
}

it("lists and runs a command only for its users", async () => {
  const { disco, execute } = await shop();
  const listed = async (parties) => parseDiscoItems(await disco("items", NS_COMMANDS, parties)).map(({ name }) => name);
  expect([await listed(), await listed(OMAR)]).toEqual([["Order tea", "Close the shop"], ["Order tea"]]);
  expect(parseDiscoInfo(await disco("info")).features).toContain(NS_COMMANDS);
  expect(parseDiscoInfo(await disco("info", NS_COMMANDS)).identities).toMatchObject([{ type: "command-list" }]);
  expect(parseDiscoInfo(await disco("info", "close")).identities).toMatchObject([{ type: "command-node" }]);
  const done = await execute({ node: "close" });
  expect(matches(done, '<command status="completed" sessionid="*"><note type="info">Closed</note></command>')).toBe(
    true,
  );
  const tries = [execute({ node: "close" }, undefined, OMAR), disco("info", "close", OMAR), execute({ node: "other" })];
  expect(await Promise.all(tries.map(refusal))).toEqual(["forbidden", "forbidden", "item-not-found"]);
});

it("goes forward and back through its forms, and lets a refused one be corrected", async () => {
  const { execute, begin, orders } = await shop();
  const session = await begin();
  expect(await refusal(execute({ ...session, action: "prev" }))).toBe("bad-request bad-action");
  expect(await refusal(execute(session, { size: "XL" }))).toBe("bad-request bad-payload");
  const second = await execute(session, { size: "S" });
  expect(
    matches(second, '<command status="executing"><actions execute="next"><prev/><next/></actions></command>'),
  ).toBe(true);
  const first = await execute({ ...session, action: "prev" });
  expect(parseForm(first.getChild("x"))).toMatchObject({ title: "Size", fields: [{ value: "S" }] });
  await execute({ ...session, action: "next" }, { size: "L" });
  expect(await refusal(execute(session, { count: "99" }))).toBe("not-acceptable");
  const done = await execute({ ...session, action: "complete" }, {});
  expect([done.attrs.status, parseForm(done.getChild("x")).type, orders]).toEqual([
    "completed",
    "result",
    ["mina@x L 1"],
  ]);
});

it("acts once on a form that is submitted twice, and reports a failure in a note", async () => {
  const { execute, begin, orders } = await shop();
  const [session, failing] = [await begin(), await begin()];
  for (const each of [session, failing]) await execute(each, { size: "S" });
  const twice = await Promise.all([1, 2].map(() => refusal(execute(session, { count: "2" }))));
  expect([twice, orders]).toEqual([["no error", "not-allowed session-expired"], ["mina@x S 2"]]);
  expect((await execute(failing, { count: "0" })).getChild("note").attrs.type).toBe("error");
});

it("keeps a session to its requester, until it is cancelled or expires", async () => {
  const { execute, begin } = await shop();
  const [session, idle] = [await begin(), await begin()];
  for (let count = 0; count < 30; count++) await begin(OMAR);
  const tries = [
    execute(session, { size: "S" }, OMAR),
    execute(session, { size: "S" }, { from: "mina@x/other" }),
    execute(session, { size: "S" }, { to: "till@shop.test" }),
    execute({ ...session, action: "jump" }),
  ];
  expect(await Promise.all(tries.map(refusal))).toEqual([
    ...Array(3).fill("bad-request bad-sessionid"),
    "bad-request malformed-action",
  ]);
  expect((await execute({ ...session, action: "cancel" })).attrs.status).toBe("canceled");
  expect(await refusal(execute(session, { size: "S" }))).toBe("not-allowed session-expired");
  vi.setSystemTime(Date.now() + 31 * 60_000);
  onTestFinished(() => void vi.useRealTimers());
  expect(await refusal(execute(idle, { size: "S" }))).toBe("not-allowed session-expired");
});

it("bounds what one user's sessions hold", async () => {
  const { execute, begin } = await shop();
  const sessions = [];
  for (let count = 0; count < 11; count++) sessions.push(await begin());
  expect(await refusal(execute(sessions[0], { size: "S" }))).toBe("not-allowed session-expired");
  const outcomes = [];
  for (const _ of "abc") outcomes.push(await refusal(execute(sessions[1], { size: "x".repeat(600_000) })));
  expect(outcomes).toEqual(["bad-request bad-payload", "bad-request bad-payload", "not-allowed session-expired"]);
});
