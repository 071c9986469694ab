import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { JidError, jid, tryJid } from "snatch-router";
import { describe, expect, it } from "vitest";
import { normaliseJid } from "../../src/stanza/jid.js";
import { jidPattern } from "../../src/stanza/jid-pattern.js";
import { describeWith } from "../servers/needs.js";

describe("JIDs", () => {
  it.each([
    ["u@d/a@b/c", "u", "d", "a@b/c"],
    ["d/x@y", undefined, "d", "x@y"],
    ["d", undefined, "d", undefined],
    ["A@H.Test./Phone", "a", "h.test", "Phone"],
    ["Σ@example.com/foo bar", "σ", "example.com", "foo bar"],
    ["fußball@xn--bcher-kva.example/♚", "fussball", "bücher.example", "♚"],
    ["♚henryⅣ@h/ﬁ❤\uFE0F", "♚henryiv", "h", "fi❤"],
    ["ΟΔΟΣ@h", "οδοσ", "h", undefined],
    ["ᴬdmın@h/🄰", "ᴬdmın", "h", "🄰"],
    ["ｍina@BÜCHER.example/a\u00A0b", "mina", "bücher.example", "a b"],
    ["foo\\20bar@127.0.0.1", "foo\\20bar", "127.0.0.1", undefined],
    ["a@[::1]/r", "a", "[::1]", "r"],
  ])("splits and normalises %s", (text, local, domain, resource) => {
    expect({ ...jid(text) }).toEqual({ local, domain, resource });
  });

  it.each(["", "/x", "@h", "a@", "a@/r", "h/", "a@b@c", '"a"@h', "a b@h", "a＠b@h", "\u00AD@h", "a@h..t", "h/\u0001"])(
    "refuses %j",
    (text) => {
      expect(() => jid(text)).toThrow(JidError);
      expect(tryJid(text)).toBeUndefined();
    },
  );

  it("refuses a part longer than 1023 bytes", () => {
    expect(() => jid(`${"é".repeat(512)}@h`)).toThrow(/longer than 1023/);
  });

  it("prints, compares and takes the bare form", () => {
    expect(String(jid("d/r").bare())).toBe("d");
    expect([jid("d/r").isFull, jid("a@d").isFull]).toEqual([true, false]);
    expect([jid("A@d/r").equals("a@D/r"), jid("a@d/r").equals("a@d/R")]).toEqual([true, false]);
  });

  it("normalises the same on the fast path, and only once", () => {
    const text = fc.string({ unit: fc.constantFrom(..."aZ0.-_@/ é", "xn--") });
    const property = fc.property(text, (address) => {
      const normal = tryJid(address)?.toString();
      expect(normaliseJid(address)).toBe(normal);
      expect(normaliseJid(normal)).toBe(normal);
    });
    fc.assert(property, { seed: 4, numRuns: 3000 });
  });
});

it.each([
  ["Mina@Chat.test", ["mina@chat.test", "mina@chat.test/a@b/c"], ["omar@chat.test", "chat.test/mina@chat.test"]],
  ["chat.test", ["chat.test", "mina@chat.test/phone"], ["mina@sub.chat.test", "evil.test/chat.test"]],
  ["*@*.chat.test", ["a@rooms.chat.test/x"], ["rooms.chat.test", "a@chat.test", "a@evil.test/.chat.test"]],
  ["bot-*@chat.test/w*r", ["bot-1@chat.test/worker"], ["bot-1@chat.test", "bot-1@chat.test/w", "b@chat.test/wr"]],
  ["*", ["chat.test", "a@b/c"], []],
])("matches JIDs against the pattern %s", (pattern, matching, others) => {
  expect([...matching, ...others].filter(jidPattern(pattern))).toEqual(matching);
});

describeWith(["prosody", "lua5.4"], "JIDs, against Prosody's own preparation", () => {
  it("takes each character that it takes, and folds it to the same", () => {
    const script = `package.cpath = "/usr/lib/prosody/?.so"
      local prep = require("util.encodings").stringprep
      for code = 0x21, 0x2F7FF do
        local text = (code < 0xD800 or code > 0xDFFF) and "a" .. utf8.char(code) or ""
        local user, resource = prep.nodeprep(text), prep.resourceprep(text)
        if user and resource and text ~= "" then print(text .. "@h/" .. text, user .. "@h/" .. resource) end
      end`;
    const pairs = execFileSync("lua5.4", ["-e", script], { encoding: "utf8", maxBuffer: 2 ** 26 })
      .trim()
      .split("\n")
      .map((line) => line.split("\t"));
    expect(pairs.length).toBeGreaterThan(150_000);
    expect(pairs.filter(([given, theirs]) => normaliseJid(given) !== theirs).slice(0, 20)).toEqual([]);
  });
});
