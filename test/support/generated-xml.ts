import fc from "fast-check";
import { SaxesParser } from "saxes";

const pieces = (choices: string[]) =>
  fc.array(fc.constantFrom(...choices), { maxLength: 5 }).map((all) => all.join(""));

const COMMON = [
  "a",
  "word ",
  " ",
  "é",
  "😀",
  "会",
  "\t",
  "\n",
  "\r\n",
  "\r",
  ">",
  "]",
  "&amp;",
  "&lt;",
  "&#10;",
  "&#x1F600;",
];
const text = pieces([...COMMON, "'", '"', "<![CDATA[<x>&y;]]]>", "<!-- <note> -->", "<?pi a>b?>"]).filter(
  (written) => !written.replaceAll("&y;]]]>", "").includes("]]>"),
);
const name = fc.constantFrom("body", "x", "item", "a-b.c_d", "é", "p:q", "constructor", "__proto__");
const attribute = fc.tuple(
  fc.constantFrom("id", "type", "xml:lang", "p:a", "xmlns", "__proto__", "toString"),
  pieces([...COMMON, "&quot;", "/>"]),
  fc.constantFrom("'", '"'),
  fc.constantFrom("=", " = "),
);
const attributes = fc
  .uniqueArray(attribute, { selector: ([key]) => key, maxLength: 4 })
  .map((all) => all.map(([key, value, mark, equals]) => ` ${key}${equals}${mark}${value}${mark}`).join(""));

const { content } = fc.letrec((tie) => ({
  content: fc.array(fc.oneof({ maxDepth: 4 }, text, tie("element")), { maxLength: 4 }).map((all) => all.join("x")),
  element: fc
    .tuple(name, attributes, fc.option(tie("content")))
    .map(([tag, attrs, inner]) => (inner === null ? `<${tag}${attrs}/>` : `<${tag}${attrs} >${inner}</${tag} >`)),
}));

/** Well-formed stanzas, written in the many ways that XML allows. */
export const stanzaText = fc
  .tuple(fc.constantFrom("message", "presence", "iq"), content)
  .map(([kind, inner]) => `<${kind} xmlns:p="urn:p" to="a@b">${inner}</${kind}>`);

/** A tree as plain data, for comparing. */
export function plain(element) {
  const children = element.children.map((child) => (typeof child === "string" ? child : plain(child)));
  return { name: element.name, attrs: Object.entries(element.attrs), children };
}

/** What saxes makes of a document, in the form of `plain`. Throws where saxes refuses it. */
export function bySaxes(document: string) {
  const parser = new SaxesParser({ xmlns: true });
  const open = [{ children: [] }];
  const addText = (value) => {
    const { children } = open.at(-1);
    if (open.length === 1 || value === "") return;
    if (typeof children.at(-1) === "string") children.push(children.pop() + value);
    else children.push(value);
  };
  parser.on("opentag", (tag) => {
    const attrs = Object.values(tag.attributes).map((attr) => [attr.name, attr.value]);
    const element = { name: tag.name, attrs, children: [] };
    open.at(-1).children.push(element);
    open.push(element);
  });
  parser.on("closetag", () => open.pop());
  parser.on("text", addText);
  parser.on("cdata", addText);
  parser.write(document).close();
  return open[0].children[0];
}
