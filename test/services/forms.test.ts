import { parseXml, writeXml } from "snatch-router";
import { buildForm, checkForm, parseForm } from "snatch-router/services";
import { expect, it } from "vitest";

const form = (inner, type = "submit") => parseForm(parseXml(`<x xmlns="jabber:x:data" type="${type}">${inner}</x>`));
const field = (name, values, type = "") =>
  `<field var="${name}" ${type && `type="${type}"`}>${values.map((value) => `<value>${value}</value>`).join("")}</field>`;

it("writes and reads all ten types of field", () => {
  const values = {
    boolean: false,
    fixed: "a",
    hidden: "<b>",
    "jid-multi": ["a@x", "b@x"],
    "jid-single": "a@x/r",
    "list-multi": ["1"],
    "list-single": "1",
    "text-multi": ["a", "b"],
    "text-private": "s",
    "text-single": " t ",
  };
  const fields = Object.entries(values).map(([type, value]) => ({
    name: type,
    type,
    value,
    label: "L",
    description: "D",
    required: true,
  }));
  const written = { type: "form", namespace: "urn:x", title: "T", instructions: ["1", "2"], fields };
  expect(parseForm(parseXml(writeXml(buildForm(written))))).toMatchObject(written);
});

it("types a table's cells by its columns", () => {
  const table = {
    type: "result",
    reported: [{ name: "on", type: "boolean", label: "On" }],
    items: [[{ name: "on", value: "1" }]],
  };
  expect(parseForm(buildForm(table))).toMatchObject({
    reported: table.reported,
    items: [[{ name: "on", value: true }]],
  });
});

it("takes FORM_TYPE as the namespace only if it is hidden, or untyped in a submission", () => {
  const namespaceOf = (type, formType) => form(field("FORM_TYPE", ["urn:x"], type), formType).namespace;
  expect([
    namespaceOf("hidden", "form"),
    namespaceOf("", "submit"),
    namespaceOf("", "form"),
    namespaceOf("text-single", "submit"),
  ]).toEqual(["urn:x", "urn:x", undefined, undefined]);
});

const DEFINITIONS = [
  { name: "on", type: "boolean", required: true },
  { name: "who", type: "jid-multi" },
  { name: "size", type: "list-single", options: [{ value: "S" }] },
];

it("gives typed values, without the fields that are not defined", () => {
  const submitted = form(field("on", ["TRUE"]) + field("who", ["A@x"]) + field("__proto__", ["x"]));
  expect(checkForm(submitted, DEFINITIONS)).toEqual({ on: true, who: ["a@x"] });
});

it("keeps those fields if it is asked to, each by its own type", () => {
  const others = field("n", ["0"], "boolean") + field("m", ["a", "b"]) + field("__proto__", ["x"]);
  expect(Object.entries(checkForm(form(field("on", ["1"]) + others), DEFINITIONS, { keepUnknown: true }))).toEqual([
    ["on", true],
    ["n", false],
    ["m", ["a", "b"]],
    ["__proto__", "x"],
  ]);
});

it("takes an empty value in a list as no choice", () => {
  expect(checkForm(form(field("on", ["1"]) + field("size", [""])), DEFINITIONS)).toEqual({ on: true });
});

it.each([
  ["", /"on" is required/],
  [field("on", ["yes"]), /true, false, 1 or 0/],
  [field("on", ["1", "0"]), /takes one value/],
  [field("on", ["1"], "text-single"), /must have the type boolean/],
  [field("on", ["1"]) + field("who", ["@"]), /needs a JID/],
  [field("on", ["1"]) + field("size", ["XL"]), /takes only S/],
  [field("on", ["1"]).repeat(2), /twice/],
  ["<field/>", /no name/],
  ['<field var="a"><option/></field>', /option with no value/],
])("refuses %s", (inner, explanation) => {
  expect(() => checkForm(form(inner), DEFINITIONS)).toThrow(explanation);
});
