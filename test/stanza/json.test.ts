import fc from "fast-check";
import { parseXml } from "snatch-router";
import { describe, expect, it } from "vitest";
import { Payload } from "../../src/claw-kit/payload.js";
import { DEFAULT_LIMITS } from "../../src/xml/limits.js";
import { stanzaText } from "../support/generated-xml.js";

const read = (data, format, charset = undefined) => Payload.decode(data, format, DEFAULT_LIMITS, charset);

/** Attribute order is no part of a tree. */
const tree = ({ name, attrs, children }) => ({
  name,
  attrs: Object.entries(attrs).sort(),
  children: children.map((child) => (typeof child === "string" ? child : tree(child))),
});

describe("the JSON form", () => {
  it("loses nothing of a generated stanza", () => {
    const hasIndentation = (text) => parseXml(text).children.some((child) => child.trim?.() === "");
    fc.assert(
      fc.property(
        stanzaText.filter((text) => !hasIndentation(text)),
        (text) => {
          const original = read(text, "xml");
          expect(tree(read(original.as("json").text, "json").xml)).toEqual(tree(original.xml));
        },
      ),
      { seed: 5, numRuns: 500 },
    );
  });

  it("keeps bodies in several languages, in their places", () => {
    const text =
      '<message xml:lang="en"><x xmlns="urn:x">a<b/>c</x><body xml:lang="de">Hallo</body><body>Hello</body></message>';
    const json = read(text, "xml").as("json").text;
    expect(tree(read(json, "json").xml)).toEqual(tree(parseXml(text)));
  });

  it.each([
    ['{"to":"a@b","bdy":"x"}', /bdy/],
    ['{"to":"a@b","body":"x",}', /not JSON/],
    ['[{"to":"a@b"}]', /object/],
    ['{"stanza":"message","children":[{"name":"a b"}]}', /name/],
  ])("explains %s", (text, explanation) => {
    expect(() => read(text, "json")).toThrow(explanation);
  });
});

describe("jxt", () => {
  it.each([
    ['<message to="a@b" type="chat"><body>Hi</body></message>', { to: "a@b", type: "chat", body: "Hi" }],
    ['<iq type="get" id="1"><ping xmlns="urn:xmpp:ping"/></iq>', { type: "get", id: "1", ping: true }],
    ["<presence><status>Away</status></presence>", { status: "Away" }],
  ])("writes and reads %s", (text, json) => {
    const written = read(text, "xml").as("jxt");
    expect(written.json).toMatchObject(json);
    expect(read(written.text, "jxt").as("xml").as("jxt").json).toEqual(written.json);
    expect(read(written.text, "jxt").xml.name).toBe(parseXml(text).name);
  });

  it("drops what it has no definition for", () => {
    expect(read('<message><x xmlns="urn:unknown"/></message>', "xml").as("jxt").text).not.toContain("unknown");
  });
});

describe("payloads as people save them", () => {
  const XML = '<message to="a@b"><body>Grüße</body></message>';
  const JSON_TEXT = '{ "stanza": "message", "to": "a@b", "body": "Grüße" }';
  const utf16 = (text) => Buffer.from(`\uFEFF${text}`, "utf16le");

  it.each([
    ["a byte-order mark", Buffer.from(`\uFEFF${XML}`), "xml"],
    ["a declaration, a comment and CRLF", `<?xml version="1.0"?>\r\n<!-- note -->\r\n${XML}\r\n`, "xml"],
    ["UTF-16", utf16(XML), "xml"],
    ["UTF-16, big-endian", utf16(XML).swap16(), "xml"],
    ["declared Latin-1", Buffer.from(`<?xml version="1.0" encoding="ISO-8859-1"?>${XML}`, "latin1"), "xml"],
    ["Latin-1 by content type", Buffer.from(XML, "latin1"), "xml", "iso-8859-1"],
    ["CDATA and indentation", '<message to="a@b">\n  <body>Gr<![CDATA[üß]]>e</body>\n</message>', "xml"],
    ["a prefix", '<c:message xmlns:c="jabber:client" to="a@b"><c:body>Grüße</c:body></c:message>', "xml"],
    ["JSON with a byte-order mark", Buffer.from(`\uFEFF${JSON_TEXT}\r\n`), "json"],
    ["JSON in UTF-16", utf16(JSON_TEXT), "json"],
  ])("reads %s", (_form, data, format, charset) => {
    expect(read(data, format, charset).as("xml").json).toEqual({ stanza: "message", to: "a@b", body: "Grüße" });
  });

  it.each([
    [XML, "xml"],
    [JSON_TEXT, "json"],
  ])("refuses to guess at %s in Latin-1", (text, format) => {
    expect(() => read(Buffer.from(text, "latin1"), format)).toThrow(/UTF-8/);
  });
});
