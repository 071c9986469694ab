import { readFileSync, rmSync } from "node:fs";
import { dirname } from "node:path";
import { createRouter, parseXml, writeXml, xml } from "snatch-router";
import { discovery, mux, pubsubClient, pubsubService } from "snatch-router/services";
import { withXmppClient, xmppComponent } from "snatch-router/xmpp";
import { expect, it } from "vitest";
import { startEjabberd } from "../servers/ejabberd.js";
import { describeWith, serverForSuite } from "../servers/needs.js";
import { startProsody } from "../servers/prosody.js";
import { PASSWORD } from "../servers/xmpp.js";
import { snatch } from "../support/cli.js";
import { unique } from "../support/conformance.js";

async function startOurs() {
  const prosody = await startProsody();
  const router = createRouter({
    behaviour: mux([discovery(), pubsubService()]),
    claws: { xmpp: xmppComponent(prosody.component()) },
  });
  await router.ready();
  return { ...prosody, stop: () => router.stop().then(() => prosody.stop()) };
}

const SERVICES = [
  ["Prosody's", "prosody", startProsody, "pubsub.localhost"],
  ["ejabberd's", "ejabberd", startEjabberd, "pubsub.localhost"],
  ["our own", "prosody", startOurs, "desk.localhost"],
];

const idsIn = (text) => [...text.matchAll(/<item id="([^"]*)"/g)].map(([, id]) => id).sort();

for (const [whose, needed, startServer, service] of SERVICES) {
  describeWith([needed, "openssl"], `snatch pubsub, on ${whose} service`, () => {
    const server = serverForSuite(startServer);
    const jid = "admin@localhost";

    /** A node with these notes in it, and ways to run commands on it. */
    async function nodeWith(notes = undefined) {
      const node = unique("n é");
      const { ca } = server.certificates;
      const directly = (task) =>
        withXmppClient(
          { jid, password: PASSWORD, host: "127.0.0.1", port: server.ports.client, tls: { ca } },
          (session) => task(pubsubClient(session, { service })),
        );
      const account = {
        XMPP_JID: jid,
        XMPP_PASSWORD: PASSWORD,
        XMPP_HOST: "127.0.0.1",
        XMPP_PORT: server.ports.client,
        XMPP_CA: ca,
        VISUAL: "",
      };
      const begin = (command, args = [], { env = {}, input = "" } = {}) =>
        snatch(["pubsub", ...command.split(" "), "-s", service, "-n", node, ...args], {
          env: { ...account, ...env },
          input,
        });
      async function run(...given) {
        const { code, stdout, stderr } = await begin(...given).ended;
        if (code !== 0) throw new Error(`${given[0]} ended with ${code}: ${stderr}`);
        return stdout;
      }
      const stored = () =>
        directly(async (pubsub) =>
          Object.fromEntries((await pubsub.items(node)).items.map(({ id, payload }) => [id, payload.getText()])),
        );
      if (notes) {
        await directly(async (pubsub) => {
          await pubsub.create(node, { "pubsub#max_items": "100", "pubsub#send_last_published_item": "never" });
          for (const [id, text] of Object.entries(notes))
            await pubsub.publish(node, xml("note", { xmlns: "urn:test" }, text), { id });
        });
      }
      return { node, begin, run, stored, directly };
    }

    it("manages a node", async () => {
      const { node, run, begin, stored } = await nodeWith();
      expect(await run("node create", ["-f", "title", "One", "-f", "max_items", "7"])).toBe(`${node}\n`);
      await run("node set", ["-F", "-f", "pubsub#title", "Two & more"]);
      expect((await run("node info", ["-k", "title", "-k", "max_items"])).split("\n").sort()).toEqual([
        "",
        "max_items\t7",
        "title\tTwo & more",
      ]);
      expect(await run("node affiliations", ["-a", "omar@localhost", "publisher"])).toContain(
        "omar@localhost\tpublisher",
      );
      expect(await run("affiliations")).toContain(`${node}\towner`);
      expect(await run("subscribe")).toBe("subscribed\n");
      expect(await run("subscriptions")).toBe(`${node}\t${jid}\tsubscribed\n`);
      await run("unsubscribe");
      await run("set", [], { input: "<a xmlns='urn:test'/>" });
      await run("node purge", [], { input: "y\n" });
      expect(await stored()).toEqual({});
      await run("node delete", ["-f"]);
      expect(await begin("get").ended).toMatchObject({ code: 1, stderr: expect.stringContaining("item-not-found") });
    });

    it("sets, gets, edits and deletes items", async () => {
      const { node, run, begin, stored } = await nodeWith({ a: "first" });
      const input = Buffer.from('\uFEFF<note xmlns="urn:test">1 &lt; é</note>\r\n', "utf16le");
      expect(await run("set", ["-f", "access_model", "open", "b"], { input })).toBe("b\n");
      expect(await run("get", ["-L"])).toMatch(
        /^<item id="b".*>\n {2}<note xmlns="urn:test">1 &lt; é<\/note>\n<\/item>\n$/,
      );
      expect(await run("uri", ["-L"])).toBe(`xmpp:${service}?;node=${encodeURIComponent(node)};item=b\n`);
      expect(await run("edit", ["-i", "a"], { env: { EDITOR: "true" } })).toBe("");
      await run("edit", ["-i", "a"], { env: { EDITOR: "sed -i s/first/edited/" } });
      const broken = await begin("edit", ["-i", "a"], { env: { EDITOR: "sed -i 's/edited/<oops/'" } }).ended;
      const [, kept] = /kept in (.*)/.exec(broken.stderr);
      expect(readFileSync(kept, "utf8")).toContain("<oops");
      rmSync(dirname(kept), { recursive: true });
      expect((await begin("delete", ["-i", "a"], { input: "n\n" }).ended).code).toBe(1);
      await run("delete", ["-i", "b", "-f", "-N"]);
      expect(await stored()).toEqual({ a: "edited" });
    });

    it.runIf(whose === "Prosody's")("changes no white space in a payload that is edited or copied", async () => {
      const { node, run, directly } = await nodeWith({});
      const payload = '<div xmlns="urn:test"><p><b>un</b><i>believable</i></p><p><b>a</b> <i>b\tc\x7f</i></p></div>';
      await directly((pubsub) => pubsub.publish(node, parseXml(payload), { id: "a" }));
      await run("set", ["copy"], { input: await run("get") });
      await run("edit", ["-i", "a"], { env: { EDITOR: "sed -i s/believable/real/" } });
      const { items } = await directly((pubsub) => pubsub.items(node));
      expect(Object.fromEntries(items.map((item) => [item.id, writeXml(item.payload)]))).toEqual({
        a: payload.replace("believable", "real"),
        copy: payload,
      });
    });

    it.runIf(whose === "our own")("takes jp's XPaths, limits and spellings", async () => {
      const { run, stored } = await nodeWith({ a: "1", b: "2", c: "3" });
      const found = async (command, ...args) => idsIn(await run(command, args));
      const prefix = ["-N", "ps", "http://jabber.org/protocol/pubsub"];
      expect(
        await Promise.all([
          found("search", ...prefix, "-x", "/ps:item[@id='a']"),
          found("search", "--node-max", "-1", "-x", "/item[@id='b']"),
          found("get", "-M", "-1"),
          found("get", "-m", "1", "-a", "a", "-o", "creation"),
          found("transform", "--ignore_errors", "false"),
        ]),
      ).toEqual([["a"], ["b"], ["a", "b", "c"], ["b"], []]);
      await run("search", ["-I", "-x", "/pubsub:item[@id='c']", "exec", "delete", "-f"]);
      expect(await stored()).toEqual({ c: "3" });
    });

    it("watches, and leaves no subscription behind", async () => {
      const { node, begin, directly } = await nodeWith({});
      const watchers = [begin("watch"), begin("watch", ["sed", "s/hot/piped/"])];
      await Promise.all(watchers.map((watcher) => watcher.prints(/Watching/)));
      await directly((pubsub) => pubsub.publish(node, xml("note", { xmlns: "urn:test" }, "hot $(news)")));
      await Promise.all([watchers[0].prints(/hot \$\(news\)/), watchers[1].prints(/piped \$\(news\)/)]);
      for (const { child } of watchers) child.kill("SIGINT");
      expect(await Promise.all(watchers.map(({ ended }) => ended))).toMatchObject([{ code: 0 }, { code: 0 }]);
      expect(await directly((pubsub) => pubsub.nodeSubscriptions(node))).toEqual([]);
    });

    it("searches, follows links, and acts on what it finds", async () => {
      const linked = await nodeWith({ deep: "Tea below" });
      const link = `xmpp:${service}?;node=${encodeURIComponent(linked.node)}`;
      const { run, stored } = await nodeWith({ a: "Tea for 2", b: "tea\nlater", c: "coffee", d: link });
      const found = async (...args) => idsIn(await run("search", args));
      expect(await found("-C", "-t", "TEA", "-I", "-r", "\\d<", "print")).toEqual(["b"]);
      expect(await found("-D", "1", "-t", "Tea")).toEqual(["a", "deep"]);
      expect(await found("-A", "-r", "tea.later", "-J", "item.attrs.id === 'b'")).toEqual(["b"]);
      expect(
        await run("search", [
          "-k",
          "-x",
          "t:note[starts-with(., 'co')]/text()",
          "-N",
          "t",
          "urn:test",
          "external",
          "tr",
          "a-z",
          "A-Z",
        ]),
      ).toBe("COFFEE\n");
      await run("search", ["-I", "-t", "coffee", "exec", "delete", "-f"]);
      expect(await stored()).toEqual({ c: "coffee" });
    });

    it("transforms every item once, and only when told to apply", async () => {
      const notes = Object.fromEntries([..."abcdefg"].map((id) => [id, id]));
      const { run, begin, stored } = await nodeWith(notes);
      const program = ["sed", "-e", "/>a</c SKIP", "-e", "/>b</c DELETE", "-e", "/>c</q3", "-e", "s|</note|!&|"];
      expect((await begin("transform", ["-A", ...program]).ended).code).toBe(1);
      expect(idsIn(await run("transform", ["-I", ...program]))).toEqual([..."defg"]);
      expect(await stored()).toEqual(notes);
      const { stderr } = await begin("transform", ["-A", "-m", "2", "-o", "creation", "-I", "--apply", ...program])
        .ended;
      expect(stderr).toMatch(/7\/7 .*\n4 changed, 1 deleted, 1 skipped, 1 failed\n$/);
      expect(await stored()).toEqual({ a: "a", c: "c", d: "d!", e: "e!", f: "f!", g: "g!" });
    });
  });
}
