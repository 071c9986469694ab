import { Script } from "node:vm";
import fc from "fast-check";
import jsonata from "jsonata";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { longestSafeText, longestTextForOneMatch } from "../../src/bridge/mapping/backtracking.js";
import { compile, compileForJsonata } from "../../src/bridge/mapping/expression.js";
import { mappedFrom } from "../../src/bridge/mapping/mapped.js";
import { parseLeniently } from "../../src/bridge/mapping/scope.js";
import { cleanText } from "../../src/bridge/mapping/text.js";
import { RuleSet } from "../../src/bridge/rule-set.js";
import { behaviourOf } from "../../src/bridge/rules.js";
import { fakeClaw } from "../support/fake-claw.js";
import { readyRouter } from "../support/router.js";
import { until } from "../support/until.js";

const LIMITS = { expressionTimeout: 30_000, maxMapSize: 2 ** 24, maxBodySize: 16_384, maxMapCount: 10_000 };
const SEED = Number(process.env.FUZZ_SEED ?? 30);
const RUNS = Number(process.env.FUZZ_SEEDS ?? 0);
const runs = (least) => ({ seed: SEED, numRuns: Math.max(least, RUNS) });

const oneOf = fc.constantFrom;
const joined = (part, separator, maxLength, minLength = 0) =>
  fc.array(part, { minLength, maxLength }).map((parts) => parts.join(separator));
/** Generates text from a template whose gaps are arbitraries. */
const written = (pieces, ...gaps) => fc.tuple(...gaps).map((values) => String.raw({ raw: pieces }, ...values));

async function outcomeOf(run) {
  try {
    return { value: await run() };
  } catch (error) {
    return { error: error.message };
  }
}

/** JSONata's objects have no prototype, and its lists have extra keys. The text keeps the order of the keys. */
const shown = (value) => JSON.stringify(value, (_, part) => (part === undefined ? "(nothing)" : part));

describe("closures", () => {
  const name = fc.oneof(
    { weight: 6, arbitrary: oneOf("a", "b", "c") },
    oneOf("length", "constructor", "__proto__", "toJSON", "0", "_jsonata_function", "_jsonata_lambda", "sequence"),
  );
  const SCALARS = ['""', '"a"', '"A1"', '"1"', '"["', "0", "-0", "1", "1e21", "0.1234567890123456789", "true", "false"];
  const scalar = oneOf(...SCALARS, "null");

  const { object: body } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      { weight: 4, arbitrary: scalar },
      oneOf("1234567890123456789", "1e999", '"b\\n1\\u0000"'),
      { weight: 3, arbitrary: tie("object") },
      written`[${joined(tie("value"), ",", 2)}]`,
    ),
    object: written`{${joined(written`"${name}":${tie("value")}`, ",", 5)}}`,
  }));

  const names = joined(written`\`${name}\``, ".", 2, 1);
  const path = fc.oneof({ weight: 6, arbitrary: written`json.${names}` }, names, oneOf("json", "text", "via.claw"));
  const { expression } = fc.letrec((tie) => {
    const inner = tie("expression");
    const object = written`{${joined(written`"${name}": ${inner}`, ", ", 3)}}`;
    const list = written`[${joined(inner, ", ", 3)}]`;
    return {
      expression: fc.oneof(
        { maxDepth: 3, depthSize: "medium" },
        { weight: 4, arbitrary: fc.oneof(path, path, scalar) },
        object,
        list,
        written`${path}.${object}`,
        written`${path}.(${inner})`,
        written`(${inner}).${names}`,
        { weight: 3, arbitrary: written`(${inner} ${oneOf("&", "=", "!=", "and", "or", "in", "??", "?:")} ${inner})` },
        written`(${inner} in ${list})`,
        written`(${inner} ? ${inner}${fc.oneof(written` : ${inner}`, oneOf(""))})`,
        written`$${oneOf("boolean", "not", "exists")}(${inner})`,
        written`$contains(${inner}, ${oneOf('"a"', '""', "/a/", "/a/i", "/^1/m", "/\\d+/", "/x*/", "/\\d+x/", "json.a")})`,
        // These are close to the simple expressions, and are left to JSONata.
        written`(${inner})${oneOf("[]", "[0]", "[a]", '{"a": b}', ".*", ".[a]", "#$i", "^(a)", ".$", ".$not()", ".{a: b}")}`,
      ),
    };
  });

  it("give JSONata's results and errors", async () => {
    const counts = { all: 0, fast: 0 };
    const property = fc.asyncProperty(
      expression,
      fc.array(body, { minLength: 4, maxLength: 4 }),
      async (source, texts) => {
        fc.pre(!(await outcomeOf(() => jsonata(source).ast())).error);
        const [fast, general] = [compile(source, LIMITS), compileForJsonata(source, LIMITS)];
        for (const text of texts) {
          const scope = () => ({ json: parseLeniently(text), text, via: { claw: "a" } });
          const value = fast(scope());
          counts.all++;
          if (!(value instanceof Promise)) counts.fast++;
          expect(shown(await outcomeOf(() => value))).toBe(shown(await outcomeOf(() => general(scope()))));
        }
      },
    );
    await fc.assert(property, runs(1000));
    expect(counts.fast / counts.all).toBeGreaterThan(0.5);
  });

  const VALUES = [
    ...SCALARS,
    ...["null", "1234567890123456789", "1e999", "[]", "[0]", '["a"]', "[[1]]", "{}", '{"a":1}'],
    '{"_jsonata_lambda":true,"a":1}',
  ];

  it.each([
    ...["&", "=", "!=", "and", "or", "in", "??", "?:"].map((operator) => `json.a ${operator} json.b`),
    "json.a in [json.b]",
    '[json.a.a, json.b.{ "a": a }, $boolean(json.a), $not(json.b), $exists(json.a)]',
    '[$contains(json.a, "1"), $contains(json.b, /a/i)]',
  ])("agree with JSONata on %s for every two kinds of value", async (source) => {
    const [fast, general] = [compile(source, LIMITS), compileForJsonata(source, LIMITS)];
    const values = [undefined, ...VALUES.map(parseLeniently)];
    for (const json of values.flatMap((a) => values.map((b) => ({ a, b })))) {
      const outcome = (evaluate) => outcomeOf(() => evaluate({ json })).then((found) => shown({ json, ...found }));
      expect(await outcome(fast)).toBe(await outcome(general));
    }
  });

  it.each([
    '{ "to": json.from, "type": "chat", "body": json.from & ": " & json.body & json.missing }',
    'json.{ "text": body, "tags": [from, "chat"] }',
    '$boolean((json.from in ["a", "b"] and $not($exists(said)) or $contains(json.body, /[0-9]/)))',
  ])("run %s with no promise", (source) => {
    expect(compile(source, LIMITS)({ json: { from: "c", body: "7" } })).not.toBeInstanceOf(Promise);
  });

  it.each([
    ["a text that is too long", "json & json", () => ({ json: "x".repeat(9_000_000) }), /"maxMapSize"/],
    ["too large an expression", `[${Array(2100).fill("json")}]`, () => ({ json: "x" }), /Stack overflow/],
    [
      "a body that is not JSON",
      '{ "a": json.a }',
      () => ({
        get json() {
          return JSON.parse("{");
        },
      }),
      /JSON/,
    ],
  ])("leave %s to JSONata's error", async (_, source, scope, error) => {
    expect(await outcomeOf(() => compile(source, LIMITS)(scope()))).toEqual({ error: expect.stringMatching(error) });
  });
});

describe("a regex outside vm", () => {
  function spyOnVm() {
    const spy = vi.spyOn(Script.prototype, "runInContext");
    onTestFinished(() => spy.mockRestore());
    return spy;
  }

  it.each([/[0-9]/, /fail(?:ed|ure)|error/i, /^!order \d+ now$/, /build #\d+/, /\b[A-Z]{2,5}-\d{1,6}\b/, /[(*+]\\\+/])(
    "may be %s",
    (regex) => expect(longestSafeText(regex)).toBeGreaterThanOrEqual(1024),
  );

  it.each([
    ...[
      /\d+x/,
      /\d+$/,
      /\s*\b/,
      /a{2,}b/,
      /a+?b/,
      /(\d+)x/,
      /(?:a|\d+)x/,
      /^a|\d+x/,
      /^\d+x/m,
      /^.*a.*b/,
      /\\+x/,
      /[\]]+x/,
    ],
    ...[/^(a+)+$/, /(a|a)*b/, /(a|a){40}b/, /(a)\1/, /(?<n>a)\k<n>/, /(?=a+b)/, /(?<!a+)b/, /a{1,5000}b/],
    ...[new RegExp(`${"a?".repeat(30)}b`), new RegExp(`^${"(a|a)".repeat(30)}b`)],
  ])("may not be %s", (regex) => expect(longestSafeText(regex)).toBe(-1));

  it("reads the braces of a Unicode escape as part of one character", () => {
    expect(longestTextForOneMatch(/\u{61}+\p{L}+x/u)).toBe(longestTextForOneMatch(/a+b+x/));
    expect(longestTextForOneMatch(/^\u{61}+\P{L}+x/u)).toBe(256);
  });

  it("is still stopped on a megabyte of digits", async () => {
    const evaluate = compile("$contains(text, /\\d+x/)", { ...LIMITS, expressionTimeout: 100 });
    await expect(evaluate({ text: "1".repeat(2 ** 20) })).rejects.toThrow(/runs for more than 100 ms/);
  });

  it.each(["$contains(text, /\\d/)", "$exists($match(text, /\\d/))"])(
    "is only for short texts in %s",
    async (source) => {
      const [vm, evaluate] = [spyOnVm(), compile(source, LIMITS)];
      expect([await evaluate({ text: "a1" }), vm.mock.calls.length]).toEqual([true, 0]);
      expect([await evaluate({ text: `${"a".repeat(2 ** 20)}1` }), vm.mock.calls.length > 0]).toEqual([true, true]);
    },
  );

  const quantifier = oneOf("", "", "", "?", "*", "+", "+?", "{2}", "{1,3}", "{2,}");
  const { regex } = fc.letrec((tie) => ({
    atom: fc.oneof(
      { maxDepth: 2 },
      { weight: 5, arbitrary: oneOf("a", "a", "1", ".", "\\w", "\\d", "[a1]", "[^x]", "\\x61", "\\+", "[*|]") },
      written`(${oneOf("", "?:")}${tie("regex")})`,
    ),
    sequence: written`${oneOf("", "^")}${joined(written`${tie("atom")}${quantifier}`, "", 4, 1)}${oneOf("", "", "x", "$", "\\b")}`,
    regex: joined(tie("sequence"), "|", 2, 1),
  }));
  const simple = fc
    .tuple(regex, oneOf("", "i", "m"))
    .map(([source, flags]) => new RegExp(source, flags))
    .filter((one) => longestSafeText(one) > 0);

  it("matches as it does inside vm", async () => {
    const call = oneOf("$contains(text, R)", "$match(text, R)", "$split(text, R)", '$replace(text, R, "<$0>")');
    const text = joined(oneOf("a", "A", "1", "x", "+", "\n"), "", 8);
    const vm = spyOnVm();
    const property = fc.asyncProperty(simple, call, text, async ({ source, flags }, call, text) => {
      const run = (pattern) =>
        outcomeOf(() =>
          compile(
            call.replace("R", () => `/${pattern}/${flags}`),
            LIMITS,
          )({ text }),
        );
      vm.mockClear();
      const outside = await run(source);
      expect(vm).not.toHaveBeenCalled();
      // An empty lookahead changes no match, but makes the regex run inside vm.
      expect(shown(await run(`(?=)${source}`))).toBe(shown(outside));
      expect(vm).toHaveBeenCalled();
    });
    await fc.assert(property, runs(200));
  });

  it("ends on long, repetitive texts", () => {
    // A regex that reads the text again from each position would need minutes for one of these.
    const texts = ["a", "1", "a1", "a\n"].map((unit) => `${unit.repeat(300_000)}!`);
    const script = new Script("texts.map((text) => regex.test(text))");
    const ends = (regex) => void expect(script.runInNewContext({ texts, regex }, { timeout: 20_000 })).toHaveLength(4);
    fc.assert(fc.property(simple, ends), { ...runs(100), endOnFailure: true });
  });
});

describe("the writer of results", () => {
  const text = joined(oneOf("a", "&&&&", "語", "😀", '"', "\n", "\0", "\x1b[1m", "\x9b1m", "\uD83D", "\uFFFF"), "", 5);

  it("writes a flat object as it writes any other, within the same limits", async () => {
    const key = oneOf("to", "body", "body", "subject", "text", "__proto__", "toJSON", "0", "");
    const flat = fc.array(fc.tuple(key, fc.oneof(text, joined(oneOf("a", "&&&&", "語語"), "", 5), fc.double())), {
      maxLength: 3,
    });
    const limits = fc.record({
      maxBodySize: fc.integer({ min: 32, max: 90 }),
      maxMapSize: fc.integer({ min: 1, max: 200 }),
      maxMapCount: fc.integer({ min: 1, max: 4 }),
    });
    const property = fc.asyncProperty(fc.array(flat, { maxLength: 3 }), limits, async (results, limits) => {
      // A null is written as NaN is, but an object with a null is not flat.
      const write = (id) => {
        const objects = results.map((entries) => Object.fromEntries([...entries, ["id", id]]));
        return outcomeOf(() => mappedFrom(objects, ["xml"], limits));
      };
      expect(await write(Number.NaN)).toEqual(await write(null));
    });
    await fc.assert(property, runs(2000));
  });

  it("skips no text that needs cleaning", () => {
    const cleansAlike = (one) => void expect(`\uFFFD${cleanText(one)}`).toBe(cleanText(`\0${one}`));
    fc.assert(fc.property(text, cleansAlike), runs(500));
    for (let code = 0; code <= 0xffff; code += code < 0x100 || code > 0xfff0 ? 1 : 13)
      cleansAlike(`${String.fromCharCode(code)}1m`);
  });
});

it("sends or refuses a mapped stanza alike, whether the rule or the router has parsed it", async () => {
  const fields = {
    stanza: oneOf("message", "presence", "other"),
    to: oneOf("mina@chat.test", "desk.test", "@"),
    body: oneOf("1 < 2", "語", 5, 1.5),
    children: oneOf([{ name: "x" }], [{ name: "a b" }]),
  };
  const bodies = fc.sample(fc.record(fields, { requiredKeys: [] }), { seed: SEED, numRuns: 100 });
  const outcomeWith = async (format) => {
    const claws = { queue: fakeClaw({ broker: true, format: "raw" }), xmpp: fakeClaw({ jid: "desk.test" }) };
    await readyRouter({ behaviour: behaviourOf(new RuleSet([{ map: "json", to: "xmpp" }], {}, () => format)), claws });
    for (const [index, body] of bodies.entries()) {
      claws.queue.deliver(JSON.stringify(body));
      await until(() => claws.queue.history.length > index);
    }
    return { sent: claws.xmpp.texts(), refused: claws.queue.failures.map(({ reason }) => reason) };
  };
  const outcome = await outcomeWith("xml");
  expect(outcome).toEqual(await outcomeWith(undefined));
  expect(Math.min(outcome.sent.length, outcome.refused.length)).toBeGreaterThan(10);
});
