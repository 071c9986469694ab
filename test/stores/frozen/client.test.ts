// What an XMPP client claw has stored. The OMEMO keys in the files are throw-away test keys.
import { message } from "snatch-router";
import { describe, expect, it } from "vitest";
import { bundleElement, bundleNodeOf, readBundle, readEnvelope } from "../../../claws/xmpp/omemo/elements.js";
import { fingerprintOf } from "../../../claws/xmpp/omemo/protocol/keys.js";
import { withAdminSessionOn } from "../../../src/ops/admin-session.js";
import { AdminTables } from "../../../src/ops/admin-tables.js";
import { searchHistory } from "../../../src/ops/history.js";
import { stepsOf } from "../../support/history.js";
import { memoryTables, party } from "../../support/omemo.js";
import { until } from "../../support/until.js";
import { answerFromArchive, BOT, botOn, NS_MAM } from "./client.js";
import { HOUR, localFrom, readJson, restoredFrom, setClock, WRITTEN } from "./open.js";

const { bot, messages, minasRows } = readJson("client.omemo-peers.json");
const [TEAM, INVITED, PRIVATE] = ["team", "invited", "private"].map((name) => `${name}@rooms.localhost`);

describe.each([
  ["a local store of version 3", () => localFrom("client.local-v3.mdb.gz"), false],
  ["a backup of version 1", () => restoredFrom("client.backup-v1.jsonl"), true],
])("a client claw on %s", (_, open, isRestored) => {
  async function start(server) {
    setClock(HOUR);
    return botOn(await open(), server);
  }

  it("enters its remembered rooms, and does not create a room that it was invited to", async () => {
    const { router, stub } = await start({ rooms: { [TEAM]: [] } });
    await expect
      .poll(() => router.status().claws.xmpp.rooms)
      .toMatchObject({ [TEAM]: { state: "joined", nick: "helpdesk" }, [INVITED]: { state: "out", nick: "bot" } });
    const joins = stub.history.filter((stanza) => stanza.is("presence") && stanza.attrs.to);
    expect(joins.map((join) => [join.attrs.to, join.getChild("x").getChildText("password")])).toEqual([
      [`${TEAM}/helpdesk`, "test-only"],
    ]);
  });

  it("reads each archive from its stored position", async () => {
    const missed = {
      [`${BOT} account-7`]: message({ from: "lee@localhost/r", type: "chat" }, "missed"),
      [`${TEAM} team-3`]: message({ from: `${TEAM}/lee`, type: "groupchat" }, "missed in the room"),
    };
    function intercept(stanza, peer) {
      const after = stanza.getChild("query", NS_MAM)?.getChild("set").getChildText("after");
      const next = missed[`${stanza.attrs.to} ${after}`];
      return next && answerFromArchive(stanza, peer, [["next", WRITTEN + HOUR / 2, next]]);
    }
    const { heard } = await start({ intercept });
    await expect.poll(() => heard().sort()).toEqual(["missed", "missed in the room"]);
  });

  it("keeps its OMEMO identity, sessions, pre-keys and decisions on trust", async () => {
    const { router, stub, items, heard } = await start();
    expect(fingerprintOf(readBundle(items.get(`${BOT} ${bundleNodeOf(bot.device)}`)).identity)).toBe(bot.fingerprint);
    for (const name of ["handled", "distrusted", "notVerified", "next", "late", "newContact"])
      stub.send(messages[name]);
    await until(() => heard().includes("first from ann"), 20_000);
    expect(heard()).toEqual(["next é", "late", "first from ann"]);

    // After a restore, the claw must begin a new session. Otherwise the server has no bundle, so the old session must do.
    const mina = await party("mina@localhost", memoryTables(new Map(minasRows)));
    if (isRestored) items.set(`${mina.jid} ${bundleNodeOf(mina.address.id)}`, bundleElement(mina.keyring.bundle()));
    await router.send(message({ to: mina.jid, type: "chat", id: "answer" }, "welcome back"));
    const answer = readEnvelope((await stub.waitFor("answer")).getChild("encrypted"), mina.address.id);
    expect(await mina.read({ jid: BOT }, answer)).toBe("welcome back");
  });

  it("sends no clear text to a room that was private", async () => {
    const { router } = await start({ rooms: { [PRIVATE]: [] } });
    await expect(router.send(message({ to: PRIVATE, type: "groupchat" }, "hush"))).rejects.toThrow(
      "was a private room",
    );
  });

  it("has the history of its sends", async () => {
    setClock(HOUR);
    const steps = await withAdminSessionOn(await open(), async (session) => {
      const search = async (id) => stepsOf(await searchHistory(session, { id, limit: 99 }));
      return [await search("delivered-1"), await search("bounced-1")];
    });
    expect(steps).toEqual([
      ["send: queued confirmed delivered"],
      ["send: queued confirmed bounced", "message: received handled"],
    ]);
  });
});

it("deletes the rows of received OMEMO messages when their time is over", async () => {
  setClock(8 * 24 * HOUR);
  const store = localFrom("client.local-v3.mdb.gz");
  const received = async (session) => (await new AdminTables(session).keys("omemo:received")).length;
  expect(await withAdminSessionOn(store, received)).toBe(3);
  const { router } = await botOn(store);
  await expect.poll(() => received(router.parts.persistence.link.session)).toBe(0);
});
