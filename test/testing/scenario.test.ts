import { readFileSync } from "node:fs";
import { join } from "node:path";
import { runScenario } from "snatch-router/testing";
import { expect, it } from "vitest";
import { folderWith, ROOT, snatch } from "../support/cli.js";
import { onReceived } from "../support/router.js";

const DOCUMENTED = /```xml\n(.*?)```/s.exec(readFileSync(join(ROOT, "docs/testing.md"), "utf8"))[1];

const desk = (type) => `import { message } from "snatch-router";
  export default {
    init: (args) => args.first,
    handle: (event, next, ctx) => void (event.packet && ctx.reply(message({ type: "${type}" }, "Ticket " + (next + 1)))),
  };
  export const checkAnswer = (_expected, [sent], { answer }) => answer === "Ticket 8" && sent.is("message");`;

it("runs the documented file, finding its module under src", async () => {
  const cwd = folderWith({ "test/functional/desk.xml": DOCUMENTED, "src/desk.ts": desk("chat") });
  const { code, stdout } = await snatch(["test", "test/functional/desk.xml"], { cwd }).ended;
  expect([code, stdout]).toEqual([0, expect.stringMatching(/^The desk said Ticket 8\nok .*\n1 passed, 0 failed/)]);
});

it("fails with the file, the line and a diff", async () => {
  const cwd = folderWith({ "desk.xml": DOCUMENTED, "desk.ts": desk("chat"), "wrong.ts": desk("normal") });
  const { code, stdout } = await snatch(["test", "desk.xml", "--behaviour", "wrong.ts"], { cwd }).ended;
  expect([code, stdout]).toEqual([1, expect.stringMatching(/desk.xml:7: .*\n- .*type="chat".*\n\+ .*type="normal"/s)]);
});

it("exits with 2 where the module is missing", async () => {
  const { code, stdout } = await snatch(["test", "desk.xml"], { cwd: folderWith({ "desk.xml": DOCUMENTED }) }).ended;
  expect([code, stdout]).toEqual([2, expect.stringContaining("there is no desk.ts or desk.js")]);
});

function run(actions, handle, config = 'module="m"') {
  const text = `<functional><config><snatch ${config}/></config><steps><step>${actions}</step></steps></functional>`;
  const module = { default: config.startsWith("router") ? handle : { handle: onReceived(handle) }, no: () => false };
  return runScenario(join(folderWith({ "s.xml": text }), "s.xml"), { modules: { m: module } });
}

const echo = (event, ctx) => event.packet && ctx.send(event.packet);
const VARS = '<vars><value key="v">a&amp;\\1</value></vars>';

it.each([
  [`${VARS}<send type="json">{"a": "&lt;%v%>"}</send><expected type="json">{"a": "a&amp;\\1"}</expected>`],
  [`${VARS}<send><message id="x{{v}}"/></send><expected><message id="xa&amp;\\1"/></expected><expected/>`],
  [
    `<vars><value key="a">2</value></vars><send><message id="1"/><message id="2"/></send>
     <expected><message id="{{b}}"/><message id="{{a}}"/></expected>`,
  ],
])("passes %s", async (actions) => {
  await expect(run(actions, echo)).resolves.toBeTypeOf("number");
  await expect(run(actions, echo, 'router="m"')).resolves.toBeTypeOf("number");
});

it.each([
  ["<send><message/></send><expected/>", /more was sent/],
  ["<expected><message/></expected>", /was not sent/],
  ['<send><message id="1" to="b"/></send><expected><message id="{{x}}" to="{{x}}"/></expected>', /differs/],
  ['<send><message id="{{nope}}"/></send>', /\{\{nope\}\} has no value/],
  ['<send type="raw">a</send><expected type="raw">a </expected>', /the text differs/],
  ['<check module="m" function="no"/>', /no returned false/],
  ["<expect/>", /s.xml:1: .*expect/],
])("fails %s", async (actions, explanation) => {
  await expect(run(actions, echo)).rejects.toThrow(explanation);
});
