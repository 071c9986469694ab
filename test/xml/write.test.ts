import fc from "fast-check";
import { attr, boolAttr, cleanSpaces, intAttr, parseXml, textOf, writeXml, XmlError, xml } from "snatch-router";
import { describe, expect, it } from "vitest";
import { bySaxes, plain, stanzaText } from "../support/generated-xml.js";

describe("the writer", () => {
  it("writes what saxes reads back as the same tree", () => {
    const property = fc.property(stanzaText, (text) => {
      const element = parseXml(text);
      expect(bySaxes(writeXml(element))).toEqual(plain(element));
    });
    fc.assert(property, { seed: 3, numRuns: 500 });
  });

  it.each(["a\u0002b", "\uFFFF", "\uD83D"])("refuses the character in %j", (text) => {
    expect(() => writeXml(xml("body", {}, text))).toThrow(/cannot carry the character U\+/);
    expect(() => writeXml(xml("body", { id: text }))).toThrow(XmlError);
    expect(() => parseXml(`<body>${text}</body>`)).toThrow(XmlError);
  });

  it("keeps tabs, line ends and emoji, and keeps text from becoming markup", () => {
    const text = '\t\r\n😀</body>"&';
    const read = parseXml(writeXml(xml("body", { id: text }, text)));
    expect([read.attrs.id, read.getText()]).toEqual([text, text]);
  });

  it.each([xml("a b"), xml("a", { 'x="1"': "" }), xml("p:a"), xml("a", { "xmlns:p": "" })])("refuses %s", (element) => {
    expect(() => writeXml(element)).toThrow(XmlError);
  });
});

describe("element helpers", () => {
  it("builds from conditional and nested children", () => {
    const element = xml("a", { n: 1, gone: undefined }, false, null, ["x", [xml("b")]], 0);
    expect(writeXml(element)).toBe('<a n="1">x<b/>0</a>');
  });

  it("cleans spaces without trimming other text", () => {
    expect(writeXml(cleanSpaces(parseXml("<a> <b> hi </b> <c> </c></a>")))).toBe("<a><b> hi </b><c/></a>");
  });

  it("joins the text of all descendants", () => {
    expect(textOf(parseXml("<a>1<b>2</b>3</a>"))).toBe("123");
  });

  it("reads typed attributes, with a fallback only for absent ones", () => {
    const element = parseXml("<a empty='' n='-12' yes='true' no='0' word='x'/>");
    expect([attr(element, "empty", "d"), attr(element, "toString", "d")]).toEqual(["", "d"]);
    expect([intAttr(element, "n"), intAttr(element, "none", 7)]).toEqual([-12, 7]);
    expect([boolAttr(element, "yes"), boolAttr(element, "no"), boolAttr(element, "none")]).toEqual([
      true,
      false,
      undefined,
    ]);
    expect(() => intAttr(element, "word", 7)).toThrow(/whole number/);
    expect(() => boolAttr(element, "word")).toThrow(/true, false/);
  });
});
