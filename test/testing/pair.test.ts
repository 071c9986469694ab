import { expect, it } from "vitest";
import { folderWith, snatch } from "../support/cli.js";

const XML = `<message xmlns="jabber:client" to="mina@x" type="chat">
  <body>Grüße</body>
  <order xmlns="urn:shop" count="2"/>
</message>`;
const ORDER = { name: "order", attrs: { xmlns: "urn:shop", count: "2" } };
const FORM = { stanza: "message", to: "mina@x", type: "chat", body: "Grüße", children: [ORDER] };

const test = (files, ...args) => snatch(["test", ...args], { cwd: folderWith(files) }).ended;

it("passes a stanza whose JSON form fits, as any editor saves the two", async () => {
  const saved = (text) => Buffer.from(`\uFEFF${text.replaceAll("\n", "\r\n")}`, "utf16le");
  const files = { "a.xml": saved(XML), "a.json": saved(JSON.stringify(FORM, undefined, 2)) };
  expect(await test(files, "a.json", "a.xml")).toMatchObject({
    code: 0,
    stdout: "ok      a.xml (both directions)\n1 passed, 0 failed\n",
  });
});

it("shows how each direction differs, and the JSON of a stanza that has no file for it", async () => {
  const wrong = {
    ...FORM,
    body: FORM.body.normalize("NFD"),
    children: [{ ...ORDER, attrs: { ...ORDER.attrs, count: "3" } }],
  };
  const { code, stdout } = await test(
    { "a.xml": XML, "a.json": JSON.stringify(wrong), "b.xml": XML },
    "a.xml",
    "b.xml",
  );
  expect(stdout).toContain('- children[0].attrs.count: "3"\n+ children[0].attrs.count: "2"');
  expect(stdout).toContain('- body: "Gru\\u0308\\u00dfe"');
  expect(stdout).toMatch(/a.json does not convert to a.xml.*\n- .*count="2".*\n\+ .*count="3"/s);
  expect([code, JSON.parse(/there is no b.json .*?is:\n(.*\n\})/s.exec(stdout)[1])]).toEqual([2, FORM]);
});

it("checks an extension of the user's own for StanzaJS, in both of its layouts", async () => {
  const json = { to: "mina@x", type: "chat", order: { count: 2 } };
  const stanza = XML.replace(/<body>.*/, "");
  const files = {
    "shop.ts": `const count = { importer: (x) => Number(x.getAttribute("count")), exporter: (x, n) => x.setAttribute("count", String(n)) };
      export default [{ path: "message.order", element: "order", namespace: "urn:shop", fields: { count } }];`,
    "a.xml": stanza,
    "a.json": JSON.stringify({ ...json, lang: "" }),
    "b.xml": stanza,
    "b.json": JSON.stringify(["message", json, { ...json, lang: "" }]),
  };
  const [defined, unknown] = await Promise.all([
    test(files, "--definitions", "shop.ts", "a.xml", "b.xml"),
    test(files, "--format", "jxt", "a.xml"),
  ]);
  expect(defined).toMatchObject({ code: 0, stdout: expect.stringContaining("2 passed") });
  expect(unknown).toMatchObject({ code: 1, stdout: expect.stringContaining('- order: {"count":2}') });
});
