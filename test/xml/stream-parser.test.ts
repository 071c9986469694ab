import fc from "fast-check";
import { parseXml, XmlError } from "snatch-router";
import { describe, expect, it } from "vitest";
import { StreamParser } from "../../src/xml/stream-parser.js";
import { bySaxes, plain, stanzaText } from "../support/generated-xml.js";

const HEADER = "<?xml version='1.0'?><stream:stream xmlns='jabber:client' xmlns:stream='urn:s' xmlns:h='urn:h'>";

function read(input: string | Buffer, cuts: number[] = [], limits = undefined) {
  const seen = { header: undefined, elements: [], sources: [], skipped: [], closed: false };
  const parser = new StreamParser(
    {
      open: (header) => Object.assign(seen, { header }),
      element(element, source) {
        seen.elements.push(element);
        seen.sources.push(source?.toString());
      },
      skipped: (head, reason) => seen.skipped.push([head?.attrs.id, reason.condition]),
      close: () => Object.assign(seen, { closed: true }),
    },
    limits,
  );
  parser.write(Buffer.from(HEADER));
  const bytes = Buffer.from(input);
  const offsets = [0, ...cuts.map((cut) => cut % (bytes.length + 1)).sort((a, b) => a - b), bytes.length];
  for (let i = 1; i < offsets.length; i++) parser.write(bytes.subarray(offsets[i - 1], offsets[i]));
  return seen;
}

const everyByte = (input: string | Buffer) => [...Buffer.from(input).keys()];

describe("the stream parser", () => {
  it("gives the same tree wherever the input is cut", () => {
    const input = "<m><b>é😀&amp;<![CDATA[<x>&y;]]></b></m>";
    for (const cuts of [...everyByte(input).map((cut) => [cut]), everyByte(input)]) {
      const { elements, sources } = read(input, cuts);
      expect(elements.map((element) => element.getChild("b").children)).toEqual([["é😀&<x>&y;"]]);
      expect(sources).toEqual([input]);
    }
  });

  it("agrees with saxes on generated stanzas cut at arbitrary bytes", () => {
    const property = fc.property(fc.array(stanzaText, { maxLength: 3 }), fc.array(fc.nat()), (stanzas, cuts) => {
      expect(read(stanzas.join(" "), cuts).elements.map(plain)).toEqual(stanzas.map(bySaxes));
    });
    fc.assert(property, { seed: 1, numRuns: 1000 });
  });

  it("agrees with saxes on which damaged stanzas are well formed", () => {
    const damage = fc.constantFrom("", "<", ">", "&", '"', "'", "/", "=", " ", ":", "]]>", "--", "\u0001", "\uFFFF");
    const outcome = (parse) => {
      try {
        return parse();
      } catch {
        return "refused";
      }
    };
    const property = fc.property(stanzaText, fc.nat(), fc.nat(2), damage, (stanza, position, removed, added) => {
      const characters = [...stanza];
      characters.splice(position % characters.length, removed, added);
      const text = characters.join("");
      // saxes does not check that a local name starts as a name should, nor what follows an instruction's target.
      fc.pre(!/:[-.\d]|<\?\w+\?[^>]/.test(text));
      expect(outcome(() => plain(parseXml(text)))).toEqual(outcome(() => bySaxes(text)));
    });
    fc.assert(property, { seed: 2, numRuns: 3000 });
  });

  it.each([
    ["<m>&nope;</m>", "not-well-formed"],
    ["<m>a & b</m>", "not-well-formed"],
    ["<m>&#0;</m>", "not-well-formed"],
    ["<m>\u0002</m>", "not-well-formed"],
    ["<m a='1' a='2'/>", "not-well-formed"],
    ["<m a=1/>", "not-well-formed"],
    ["<m><a></m>", "not-well-formed"],
    ["<x:m/>", "not-well-formed"],
    ["<m xmlns:a='u' xmlns:b='u' a:x='' b:x=''/>", "not-well-formed"],
    ["stray<m/>", "not-well-formed"],
    ["<!DOCTYPE m [<!ENTITY a 'b'>]>", "restricted-xml"],
    [Buffer.from("<m>\xe9</m>", "latin1"), "unsupported-encoding"],
  ])("refuses %j, however it is cut", (input, condition) => {
    for (const cuts of [[], everyByte(input)]) {
      expect(() => read(input, cuts)).toThrow(XmlError);
      expect(() => read(input, cuts)).toThrow(expect.objectContaining({ condition }));
    }
  });

  it("passes over keepalives, and keeps nothing of what it has read", () => {
    const { header, elements, closed } = read(`${"<presence/> \n".repeat(1000)}</stream:stream><late/>`);
    expect(elements).toHaveLength(1000);
    expect(header.children).toEqual([]);
    expect(elements[0].parent).toBeNull();
    expect(closed).toBe(true);
  });

  it("makes a stanza independent of the header's prefixes, and of comments", () => {
    const { elements, sources } = read("<m><h:x/></m><m>a<!-- c -->b</m>");
    expect(elements.map(String)).toEqual(['<m xmlns:h="urn:h"><h:x/></m>', "<m>ab</m>"]);
    expect(sources).toEqual([undefined, undefined]);
  });

  it.each([
    ["text", `<m id="big"><b>${"x".repeat(300)}</b><c/></m>`],
    ["an attribute", `<m id="big"><b a="${"/>".repeat(150)}"/></m>`],
    ["CDATA", `<m id="big"><![CDATA[${"</m>]".repeat(60)}]]></m>`],
    ["a comment", `<m id="big"><!--${"</m>".repeat(80)}--></m>`],
    ["many children", `<m id="big">${"<a></a><b/>".repeat(40)}</m>`],
    ["depth", `<m id="big">${"<a>".repeat(5)}${"</a>".repeat(5)}</m>`],
  ])("skips a stanza that is past a limit by %s, and reads on", (_, big) => {
    const input = `<m id="1"/>${big}<m id="2"><a/></m>`;
    for (const cuts of [everyByte(input), ...everyByte(input).map((cut) => [cut])]) {
      const { elements, skipped } = read(input, cuts, { maxSize: 200, maxDepth: 5 });
      expect(elements.map((element) => element.attrs.id)).toEqual(["1", "2"]);
      expect(skipped).toEqual([["big", "policy-violation"]]);
    }
  });
});
