import { parseXml, rules } from "snatch-router";
import { rest } from "snatch-router/http";
import { describe, expect, it, onTestFinished } from "vitest";
import { chat, fakeClaw } from "../support/fake-claw.js";
import { call } from "../support/http.js";
import { readyRouter } from "../support/router.js";
import { until } from "../support/until.js";

/** Rules from a queue of raw payloads, to a claw for stanzas and a raw one. */
async function bridge(list, settings = {}) {
  const claws = {
    queue: fakeClaw({ broker: true, format: "raw" }),
    xmpp: fakeClaw({ jid: "desk.test" }),
    raw: fakeClaw({ format: "raw" }),
    hooks: rest({ port: 0, format: "raw" }),
  };
  const { router } = await readyRouter({ behaviour: rules(list, settings), claws });
  /** Resolves with the reason of the dead letter, if it becomes one. */
  const put = async (payload, more = {}) => {
    const [settled, failed] = [claws.queue.history.length, claws.queue.failures.length];
    claws.queue.deliver(
      typeof payload === "string" || Buffer.isBuffer(payload) ? payload : JSON.stringify(payload),
      more,
    );
    await until(() => claws.queue.history.length > settled);
    return claws.queue.failures[failed]?.reason;
  };
  const bodies = () => claws.xmpp.texts().map((text) => parseXml(text).getChildText("body"));
  return {
    ...claws,
    router,
    put,
    bodies,
    post: (body, headers) => call(router.status().claws.hooks.peer, { body, headers }),
  };
}

const TO_CHAT = '{ "to": "mina@chat.test", "body": json.text }';

describe("conditions", () => {
  it.each([
    [{ exchange: "/alerts" }, true],
    [{ exchange: ["/other", "/al*"] }, true],
    [{ exchange: "/alert" }, false],
    [{ when: 'json.status = "firing" and via.headers.team = "shop"' }, true],
    [{ when: 'json.status = "resolved"' }, false],
    [{ when: "json.missing" }, false],
    [{ when: "json.none /* an empty list */" }, false],
    [{ when: "$contains(text, /FIRING/i)" }, true],
  ])("with %j, matches: %s", async (condition, matches) => {
    const { put, raw } = await bridge([{ ...condition, to: "raw" }, { drop: true }]);
    await put({ status: "firing", none: [] }, { exchange: "/alerts", headers: { team: "shop" } });
    expect(raw.texts()).toEqual(matches ? ['{"status":"firing","none":[]}'] : []);
  });

  it("keeps order among messages that do and do not meet an expression", async () => {
    const { queue, raw } = await bridge([
      { exchange: "mapped", map: "$string($sum([1..json]))", to: "raw", continue: true },
      { to: "raw" },
    ]);
    for (const [index, text] of ["2000", "a", "3", "b"].entries())
      queue.deliver(text, { exchange: index % 2 ? "plain" : "mapped" });
    await until(() => queue.history.length === 4);
    expect(raw.texts()).toEqual(["2001000", "2000", "a", "6", "3", "b"]);
  });
});

describe("map", () => {
  it("sends one message for an object, several for a list, and none for nothing", async () => {
    const { put, bodies, router } = await bridge([
      { map: 'json.alerts.{ "to": "mina@chat.test", "body": name }', to: "xmpp" },
    ]);
    for (const names of [["a"], ["b", "c"], []]) await put({ alerts: names.map((name) => ({ name })) });
    expect([bodies(), router.status().claws.queue]).toMatchObject([["a", "b", "c"], { dropped: 1, deadLettered: 0 }]);
  });

  it("collapses a list of one item, unless the path has []", async () => {
    const { put, raw } = await bridge([{ map: '{ "one": json.alerts.name, "list": json.alerts[].name }', to: "raw" }]);
    await put({ alerts: [{ name: "a" }] });
    expect(raw.texts()).toEqual(['{"one":"a","list":["a"]}']);
  });

  it("shows a stanza as its JSON form, and gives a raw claw JSON or plain text", async () => {
    const { xmpp, raw } = await bridge([
      { map: '{ "text": via.jid & ": " & json.body }', to: "raw", continue: true, keepHeaders: true },
      { map: "json.body", to: "raw" },
    ]);
    xmpp.deliver(chat('1 &lt; "2"'), {
      headers: { "content-type": "application/xml", "x-github-delivery": "1", team: "shop" },
    });
    await until(() => raw.sent.length === 2);
    expect(raw.sent.map(({ packet, headers }) => [packet.text, headers])).toEqual([
      ['{"text":"mina@chat.test/phone: 1 < \\"2\\""}', { team: "shop", "snatch-hops": "1" }],
      ['1 < "2"', { "content-type": "text/plain; charset=utf-8", "snatch-hops": "1" }],
    ]);
  });

  it.each([
    ["application/x-www-form-urlencoded", "text=Gr%C3%BC%C3%9Fe+%26&tag=a&tag=b", { text: "Grüße &", tag: ["a", "b"] }],
    ["application/x-www-form-urlencoded; charset=iso-8859-1", "text=Gr%FC%DFe", { text: "Grüße" }],
    ["application/x-www-form-urlencoded", '{ "text": "from curl" }', { text: "from curl" }],
    [
      "multipart/form-data; boundary=b",
      '--b\r\nContent-Disposition: form-data; name="text"\r\n\r\né\r\n--b--\r\n',
      { text: "é" },
    ],
    ["application/json", Buffer.from('\uFEFF{"text":"é"}', "utf16le"), { text: "é" }],
  ])("reads a post of %s", async (type, body, fields) => {
    const { post, raw } = await bridge([{ map: "json", to: "raw" }]);
    expect((await post(body, { "content-type": type })).status).toBe(202);
    expect(raw.sent[0].packet.json).toEqual(fields);
  });

  it("reads JSON inside a field without running it", async () => {
    const { put, raw } = await bridge([{ map: "$parse(json.payload)", to: "raw" }]);
    expect([await put({ payload: '{"a":1}' }), await put({ payload: "1 + 1" })]).toEqual([
      undefined,
      expect.stringMatching(/JSON/),
    ]);
    expect(raw.texts()).toEqual(['{"a":1}']);
  });

  it("stops a mapped stanza that circles through the XMPP server", async () => {
    const { put, xmpp, router } = await bridge([{ map: '{ "to": "desk.test", "body": json.body & "!" }', to: "xmpp" }]);
    xmpp.onSend = ({ packet }) => packet.head.type === "chat" && setImmediate(xmpp.deliver, packet.text);
    await put({ body: "round" });
    await until(() => router.status().claws.xmpp.dropped > 0);
    expect(xmpp.sent.filter(({ packet }) => packet.head.type === "chat")).toHaveLength(8);
  });
});

describe("a whole number that is too large for JavaScript", () => {
  const ID = "1234567890123456789";
  const BODY = `{ "id": ${ID}, "list": [-${ID}, 9007199254740991, 0.${ID}], "note": "\\"${ID}", "inner": "[${ID}]" }`;

  it.each([
    ['"Order " & json.id', `Order ${ID}`],
    ['{ "id": json.id }', `{"id":"${ID}"}`],
    [
      '{ "list": json.list, "note": json.note }',
      `{"list":["-${ID}",9007199254740991,0.12345678901234568],"note":"\\"${ID}"}`,
    ],
    ["$parse(json.inner)[0]", ID],
    [`{ "same": json.id = "${ID}", "next": json.id = "1234567890123456788" }`, '{"same":true,"next":false}'],
  ])("keeps its digits in %s", async (map, text) => {
    const { put, raw } = await bridge([{ map, to: "raw" }]);
    expect([await put(BODY), raw.texts()]).toEqual([undefined, [text]]);
  });

  it("is refused in a calculation, with the fix", async () => {
    const { put } = await bridge([{ map: "json.id + 1", to: "raw" }]);
    expect(await put(BODY)).toMatch(/is read as text.*\$number/);
  });

  it("is refused in an expression, unless it is round", () => {
    expect(() => rules([{ when: `json.id in [1, -${ID}]`, to: "a" }])).toThrow(/would be rounded; put it in quotes/);
    expect(() => rules([{ when: "json.bytes < 10000000000000000 and json.x < 1e30", to: "a" }])).not.toThrow();
  });
});

describe("the limits on what a rule builds", () => {
  const big = { text: "x".repeat(100_000), items: Array.from({ length: 2000 }, (_, index) => index) };

  it.each([
    ['json.items.{ "n": $ }', { maxMapCount: 1999 }, /2000 messages.*"maxMapCount"/],
    ['json.items.{ "n": $ }', { maxMapSize: "10KiB" }, /more than 10240 bytes.*"maxMapSize"/],
    ['$pad("", 400, "語")', { maxMapSize: 1000 }, /"maxMapSize"/],
    ['{ "all": json.items.$$.json }', {}, /"maxMapSize"/],
    ["$length($join(json.items.$$.json.text))", {}, /"maxMapSize"/],
  ])("refuse %s with %j, and send nothing", async (map, settings, reason) => {
    const { put, raw } = await bridge([{ map, to: "raw" }], { expressionTimeout: "30s", ...settings });
    expect([await put(big), raw.sent.length]).toEqual([expect.stringMatching(reason), 0]);
  });

  it("let pass what just fits, however much text the expression reads", async () => {
    const map = "json.items[$ < 3].$substring($lowercase($$.json.text), 0, 10)";
    const { put, raw } = await bridge([{ map, to: "raw" }], { maxMapCount: 3, maxMapSize: 30 });
    expect([await put(big), raw.sent.length]).toEqual([undefined, 3]);
  });
});

describe("a pause of the process", () => {
  /** Blocks the thread, and uses no processor time. */
  const pause = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

  it("does not count against expressionTimeout", async () => {
    const { put, raw } = await bridge([{ map: "via.headers.a & via.headers.a & text", to: "raw" }], {
      expressionTimeout: 300,
    });
    const headers = Object.defineProperty({}, "a", { get: () => pause(350) && "a" });
    expect([await put("b", { headers }), raw.texts()]).toEqual([undefined, ["aab"]]);
  });

  it("does not count during a regular expression either", async () => {
    const { put, raw } = await bridge([{ when: "$contains(text, /paus+e/)", to: "raw" }], { expressionTimeout: 300 });
    const { exec } = RegExp.prototype;
    let pauses = 1;
    onTestFinished(() => {
      RegExp.prototype.exec = exec;
    });
    RegExp.prototype.exec = function (text) {
      if (this.source === "paus+e" && pauses-- > 0) pause(400);
      return exec.call(this, text);
    };
    expect([await put("pause"), raw.texts(), pauses]).toEqual([undefined, ["pause"], -1]);
  });
});

describe("mapped text", () => {
  it.each([
    ["\x1b[1;31mFAILED\x1b[0m\x1b[K in 2 s", "FAILED in 2 s"],
    ["\x1b]8;;https://ci.test\x1b\\the log\x1b]8;;\x07\x1b(B", "the log"],
    ["a\0b\x1b\uFFFF\uD83D c\t😀\n", "a\uFFFDb\uFFFD\uFFFD\uFFFD c\t😀\n"],
    ['</body><x/>"}, {"to": "omar@chat.test', '</body><x/>"}, {"to": "omar@chat.test'],
  ])("carries %j as %j", async (text, body) => {
    const { put, bodies } = await bridge([{ map: TO_CHAT, to: "xmpp" }]);
    expect([await put({ text }), bodies()]).toEqual([undefined, [body]]);
  });

  it("is read from JSON into which a script has pasted a program's output", async () => {
    const { put, bodies } = await bridge([{ map: TO_CHAT, to: "xmpp" }]);
    await put('{\n  "text": "\x1b[31m\\"tests\\"\x1b[0m\n\tfailed"\n}');
    expect(bodies()).toEqual(['"tests"\n\tfailed']);
  });

  it.each(["x", "😀", "&"])("is cut with a mark, however much %s it has", async (character) => {
    const { put, bodies, xmpp } = await bridge([{ map: TO_CHAT, to: "xmpp" }]);
    await put({ text: character.repeat(200_000) });
    expect(bodies()).toEqual([expect.stringMatching(new RegExp(`^${character}{3000,} \\[…cut\\]$`, "u"))]);
    expect(xmpp.sent[0].packet.bytes.length).toBeLessThan(16 * 1024 + 100);
  });

  it.each([chat("forged"), '{ "to": "omar@chat.test", "body": "forged" }', "plain"])(
    "never becomes a stanza: %s",
    async (text) => {
      const { put, xmpp } = await bridge([{ map: "json.text", to: "xmpp" }]);
      expect([await put({ text }), xmpp.sent]).toEqual([expect.any(String), []]);
    },
  );
});

describe("an expression that fails on a message", () => {
  it.each([
    [{ when: "json.text + 1 > 0" }, /"when" of rule 1 fails on this message: .*must evaluate to a number/],
    [{ map: '$error("no such\\u0000team")' }, /"map" of rule 1 fails on this message: no such team/],
    [{ map: '{ "at": $now }' }, /the result is a function/],
    [{ map: "($f := function($n) { $f($n + 1) }; $f(0))" }, /runs for more than 200 ms/],
    [{ map: "($f := function($n) { 1 + $f($n + 1) }; $f(0))" }, /Stack overflow|runs for more/],
    [{ when: "$contains(json.text, /^(a+)+$/)" }, /runs for more than 200 ms/],
  ])("with %j, dead-letters it at once, and the next one passes", async (rule, reason) => {
    const { put, raw, queue } = await bridge([{ exchange: "bad", ...rule, to: "raw" }, { to: "raw" }], {
      expressionTimeout: 200,
    });
    expect(await put({ text: `${"a".repeat(50)}!` }, { exchange: "bad" })).toMatch(reason);
    expect([await put("next"), raw.texts(), queue.failures[0].attempts]).toEqual([undefined, ["next"], 1]);
  });

  it.each(["^(a+)+$", "^(\\u{61}+)+$", "^(\\p{L}+)+$"])("may also be the regex %s in body", async (regex) => {
    const { raw, xmpp } = await bridge([{ body: { regex }, to: "raw" }], { expressionTimeout: 200 });
    for (const body of [`${"a".repeat(31)}!`, "aaa"]) xmpp.deliver(chat(body));
    await until(() => raw.texts().length > 0 && xmpp.texts().length > 0);
    expect(parseXml(raw.texts()[0]).getChildText("body")).toBe("aaa");
    expect(xmpp.texts()[0]).toMatch(/"body" of rule 1 runs for more than 200 ms/);
  });

  it("gives a caller a 4xx with the reason", async () => {
    const { post } = await bridge([{ map: TO_CHAT, to: "xmpp" }]);
    const headers = { "content-type": "application/json" };
    expect(await post('{ "text": ', headers)).toMatchObject({
      status: 400,
      text: expect.stringContaining("is not JSON"),
    });
    expect(await post("{}", headers)).toMatchObject({ status: 422, text: expect.stringContaining('a "body"') });
  });
});

describe("an expression that is wrong for every message", () => {
  it.each([
    ["json.a = = 1", /not JSONata/],
    ["json.a.$uper(b)", /no function \$uper/],
    ['status = "firing"', /write json\.status/],
    ['{ to: "a@b" }', /put text in quotes/],
  ])("is refused at once: %s", (when, problem) => {
    expect(() => rules([{ when, to: "a" }])).toThrow(problem);
  });

  it.each([
    "($twice := function($f, $x) { $f($f($x)) }; $twice($abs, json.n))",
    'json.items[price > 1].{ "name": name }^(name)',
    'json ~> | items | { "seen": price } |',
    "json.items{ kind: $sum(price) }",
    "$map(json.items, function($item) { $item.name }) ~> $join()",
    "json.a ? text : via.claw",
    "`json`.a and $now() and $parse(text)",
  ])("is not seen in %s", (map) => {
    expect(() => rules([{ map, to: "a" }])).not.toThrow();
  });
});
