import {
  errorFor,
  iq,
  message,
  parseXml,
  presence,
  resultFor,
  SaslError,
  StanzaError,
  StreamError,
  writeXml,
  xml,
} from "snatch-router";
import { describe, expect, it, vi } from "vitest";
import { Payload } from "../../src/claw-kit/payload.js";

const request = parseXml('<iq type="get" id="k7" from="mina@chat.test" to="gw.test"><q xmlns="urn:q"/></iq>');

describe("builders", () => {
  it("builds each kind of stanza", () => {
    expect(writeXml(message({ to: "a@b" }, "1 < 2"))).toBe('<message to="a@b"><body>1 &lt; 2</body></message>');
    expect(writeXml(presence())).toBe("<presence/>");
    expect(iq({ type: "get" }).attrs.id).not.toBe(iq({ type: "get" }).attrs.id);
  });

  it("answers without echoing the request, and copes with missing addresses", () => {
    expect(writeXml(resultFor(request))).toBe('<iq type="result" id="k7" from="gw.test" to="mina@chat.test"/>');
    expect(writeXml(resultFor(xml("iq", { id: "1" })))).toBe('<iq type="result" id="1"/>');
  });

  it.each([
    ["bad-request", "400", "modify"],
    ["forbidden", "403", "auth"],
    ["item-not-found", "404", "cancel"],
    ["not-acceptable", "406", "modify"],
    ["internal-server-error", "500", "wait"],
    ["feature-not-implemented", "501", "cancel"],
    ["service-unavailable", "503", "cancel"],
  ])("gives %s its code and type", (condition, code, type) => {
    const error = errorFor(request, condition).getChild("error");
    expect(error.attrs).toEqual({ code, type });
    expect(error.getChild(condition, "urn:ietf:params:xml:ns:xmpp-stanzas")).toBeDefined();
  });
});

describe("protocol errors", () => {
  const again = (Kind, error) => Kind.from(parseXml(writeXml(error.toElement())));

  it("read back what they write", () => {
    const options = { text: "moved", uri: "xmpp:new.test", by: "gw.test", type: "modify" };
    const gone = again(StanzaError, new StanzaError("gone", { ...options, detail: xml("d", { xmlns: "urn:d" }) }));
    expect(gone).toMatchObject({ condition: "gone", ...options, detail: { name: "d" } });
    expect(again(StreamError, new StreamError("see-other-host", { host: "b:1" })).host).toBe("b:1");
    expect(again(SaslError, new SaslError("account-disabled", { text: "x" })).message).toBe("account-disabled: x");
  });

  it("fall back to unknown", () => {
    const odd = (namespace) => parseXml(`<error><odd xmlns="urn:ietf:params:xml:ns:xmpp-${namespace}"/></error>`);
    expect(StanzaError.from(odd("stanzas")).condition).toBe("unknown");
    expect(StanzaError.from(xml("iq")).condition).toBe("unknown");
    expect(StreamError.from(odd("streams")).condition).toBe("unknown");
    expect(SaslError.from(odd("sasl")).condition).toBe("unknown");
  });
});

describe("the stream's namespace", () => {
  const neutral = (text) => Payload.sniff(text).markup.toString();

  it("is taken off a stanza, but not off one nested in it", () => {
    const forwarded = '<forwarded xmlns="urn:f"><message xmlns="jabber:client"/></forwarded>';
    expect(neutral(`<message xmlns="jabber:client">${forwarded}</message>`)).toBe(`<message>${forwarded}</message>`);
  });

  it.each([
    '<c:message xmlns:c="jabber:client"><c:body>hi</c:body><x xmlns="urn:x"/></c:message>',
    '<c:message xmlns:c="jabber:client" xmlns="urn:x"><c:body>hi</c:body><x/></c:message>',
    '<message><body xmlns="jabber:server">hi</body><x xmlns="urn:x"/></message>',
  ])("is found in %s", (text) => {
    expect(neutral(text)).toBe('<message><body>hi</body><x xmlns="urn:x"/></message>');
  });

  it("is taken off beside any number of prefix declarations, whose uses are looked for once", () => {
    const declarations = Array.from({ length: 300 }, (_, n) => `xmlns:p${n}="jabber:client"`).join(" ");
    const stanza = parseXml(`<message xmlns="jabber:client" ${declarations}><x xmlns="urn:x"><p7:y/></x></message>`);
    const walks = vi.spyOn(stanza.children[0], "getChildElements");
    expect(Payload.received(stanza, undefined).markup).toBe(
      '<message xmlns:p7="jabber:client"><x xmlns="urn:x"><p7:y/></x></message>',
    );
    expect(walks.mock.calls.length).toBeLessThan(3);
  });

  it("is taken off without copying a long default namespace onto every child", () => {
    const uri = "u".repeat(10_000);
    const text = `<c:message xmlns:c="jabber:client" xmlns:ns1="x" xmlns="${uri}">${"<a><b/><c xmlns='v'/></a>".repeat(100)}</c:message>`;
    expect(neutral(text).length).toBeLessThan(text.length * 3);
    const last = parseXml(neutral(text)).children.at(-1);
    expect([last, ...last.children].map((each) => `${each.getName()} ${each.getNS().length}`)).toEqual([
      "a 10000",
      "b 10000",
      "c 1",
    ]);
  });
});
