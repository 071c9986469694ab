// Stanzas, XML and the parts of XMPP that the stub server shares.

export type { RoomStatus } from "../../contract/status.js";
export { type ScramHash, scramFields, scramProofs } from "../../net/scram.js";
export { logTraffic } from "../../net/traffic-log.js";
export { BOSH_CONTENT_TYPE, boshBody, boshSessionRequest, firstRid } from "../../stanza/bosh.js";
export { bounce, iq, presence } from "../../stanza/builders.js";
export { headOf, isAnswer, isRequest, isStanzaKind, mayBounce, type StanzaHead } from "../../stanza/head.js";
export { bareOf, domainOf, Jid, jid, normaliseJid, tryJid } from "../../stanza/jid.js";
export { jidOption, jidPatternOption } from "../../stanza/jid-options.js";
export { anyJidOf, type JidMatcher } from "../../stanza/jid-pattern.js";
export {
  NS_BIND,
  NS_CLIENT,
  NS_COMPONENT,
  NS_FRAMING,
  NS_LEGACY_AUTH,
  NS_MUC,
  NS_MUC_USER,
  NS_PING,
  NS_ROSTER,
  NS_SASL,
  NS_SESSION,
  NS_STREAM,
  NS_TLS,
} from "../../stanza/namespaces.js";
export { neutralise, withClientNamespace } from "../../stanza/neutral.js";
export { SaslError } from "../../stanza/sasl-error.js";
export { type StanzaCondition, StanzaError } from "../../stanza/stanza-error.js";
export { type StreamCondition, StreamError } from "../../stanza/stream-error.js";
export { type Attributes, type Child, cleanSpaces, Element, withAttrs, xml } from "../../xml/element.js";
export { asBuffer, charsetOf, toUtf8 } from "../../xml/encoding.js";
export { quote, XmlError } from "../../xml/error.js";
export type { XmlLimits } from "../../xml/limits.js";
export { parseXml } from "../../xml/parse.js";
export { unportableName } from "../../xml/portable-names.js";
export { StreamParser } from "../../xml/stream-parser.js";
export { escapeAttribute, writeStartTag, writeXml } from "../../xml/write.js";
