import { join } from "node:path";
import { expect, it } from "vitest";
import { loadConfig } from "../../cli/config/load.js";
import { folderWith } from "../support/cli.js";

const BEHAVIOUR = { "desk.ts": "export default { handle() {} };" };

function load(text, env = {}, files = {}) {
  return loadConfig(join(folderWith({ "snatch.yaml": text, ...BEHAVIOUR, ...files }), "snatch.yaml"), env);
}

const problemsOf = (...args) =>
  load(...args).then(
    () => [],
    (error) =>
      error.message
        .replace(/\S*\/(?=\w+\.(yaml|ts))/g, "")
        .split("\n")
        .slice(1),
  );

const WITH_CLAW = "claws:\n  http: { type: rest, port: 0 }\n";

it("fills in variables after parsing, so that a value stays a value", async () => {
  const text = `behaviour: ./desk.ts
args: { a: \${A}, b: "\${B:-x, y}", c: $\${A}, d: "\${file:token.txt}", n: 7 }
retry: { attempts: \${N} }
answerTimeout: \${T:-false}
stopTimeout: \${UNSET:-}
${WITH_CLAW}`;
  const config = await load(text, { A: "x: [1] # ${B}", N: "5" }, { "token.txt": "s3cret\r\n" });
  expect(config.args).toEqual({ a: "x: [1] # ${B}", b: "x, y", c: "${A}", d: "s3cret", n: 7 });
  expect(config.settings).toEqual({ retry: { attempts: 5 }, answerTimeout: false });
});

it("keeps a number's digits where text is wanted", async () => {
  const config = await load('behaviour: desk.ts\ndefaultClaw: 007\nclaws:\n  "007": { type: rest, port: 0 }');
  expect(config.settings.defaultClaw).toBe("007");
});

it("reads JSON, anchors and merge keys", async () => {
  const json = JSON.stringify({ rules: [{ from: "a", to: "a" }], claws: { a: { type: "rest", port: 0 } } }, null, "\t");
  expect((await load(json)).claws.a.type).toBe("rest");
  const { claws } = await load(
    "behaviour: desk.ts\nclaws:\n  a: &a { type: rest, port: 0 }\n  b: { <<: *a, format: raw }",
  );
  expect([claws.a.format, claws.b.format]).toEqual(["xml", "raw"]);
});

it("makes a claw from a module of the user's", async () => {
  const pager = "export default (options: { level: number }) => ({ type: `pager ${options.level}`, open() {} });";
  const { claws } = await load(
    "behaviour: desk.ts\nclaws:\n  p: { type: ./pager.ts, level: 3 }",
    {},
    { "pager.ts": pager },
  );
  expect(claws.p.type).toBe("pager 3");
});

it("lists every problem, each with its place and a cure", async () => {
  const text = `rules:
  - from: xmpp
    to: qeue
stopTimout: 5s
claws:
  xmpp:
    type: xmpp-component
    port: many
    adjust_attrs: true
    secret: \${XMPP_SECRET}
    tls: { cA: ca.pem }
    connectTimeout: soon
  queue:
    type: rabbitmq
  http: { type: rest, port: 0, format: jsn }
`;
  expect(await problemsOf(text, { XMPP_SECRTE: "hunter-two" })).toEqual([
    'snatch.yaml:3:9: rules[0].to: no claw has this name; did you mean "queue"?',
    'snatch.yaml:4:1: stopTimout: unknown key; did you mean "stopTimeout"?',
    "snatch.yaml:6:3: claws.xmpp.domain: this is missing; add it (the component's own domain)",
    "snatch.yaml:8:11: claws.xmpp.port: expected a number (the server's port for components)",
    'snatch.yaml:9:5: claws.xmpp.adjust_attrs: unknown key; did you mean "adjustAttrs"?',
    expect.stringMatching(/^snatch.yaml:10:13: .* XMPP_SECRET is not set; did you mean XMPP_SECRTE\?/),
    'snatch.yaml:11:12: claws.xmpp.tls.cA: unknown key; did you mean "ca"?',
    expect.stringMatching(/^snatch.yaml:12:21: claws.xmpp.connectTimeout: expected a duration such as/),
    'snatch.yaml:14:11: claws.queue.type: unknown claw; did you mean "amqp"?',
    'snatch.yaml:15:40: claws.http.format: unknown value; did you mean "json"?',
  ]);
});

it("does not take another variable with the same prefix for a typing mistake", async () => {
  const text = "rules: [{ drop: true }]\nclaws:\n  http: { type: rest, port: 0, host: '${XMPP_JID}' }";
  expect(await problemsOf(text, { XMPP_CA: "ca.pem" })).toEqual([expect.stringContaining("not set; set it")]);
});

it.each([
  ["", /expected "claws:"/],
  [WITH_CLAW, /add "behaviour" or "rules"/],
  ["behaviour: desk.ts", /at least one claw/],
  [`behaviour: dusk.ts\n${WITH_CLAW}`, /1:12: behaviour: there is no file dusk.ts/],
  [`behaviour: empty.ts\n${WITH_CLAW}`, /exports no behaviour/],
  [`behaviour: broken.ts\n${WITH_CLAW}`, /does not load: .*broken.ts:1:/],
  [`behaviour: desk.ts\nrules: [{ from: http, to: http }]\n${WITH_CLAW}`, /keep one/],
  ["claws:\n\tx: 1", /2:1: a tab is used/],
  ["claws:\u00A0{}\nrules: []", /1:7: this is a no-break space/],
  ["claws: 1\nclaws: 2", /2:1: this key is given twice/],
  ["secret: *hunter-two", /1:9: .*put the value in quotes/],
  ["secret: !hunter-two", /1:9: .*put the value in quotes/],
])("explains %j", async (text, explanation) => {
  const problems = await problemsOf(text, {}, { "empty.ts": "export const x = 1;", "broken.ts": "export default {" });
  expect(problems).toEqual([expect.stringMatching(explanation)]);
  expect(problems[0]).not.toContain("hunter-two");
});
