// What claws are built from, exported as "snatch-router/claw". The built-in claws import nothing else.

export type { Claw, ClawHost, Failure, Guarantees, Incoming, Link, Outgoing, Receipt } from "../contract/claw.js";
export { type ClawSettings, clawSettings } from "../contract/claw-settings.js";
export { LinkError, PermanentError, SetupError, TimeoutError, UnavailableError } from "../contract/errors.js";
export type { MessageHeaders } from "../contract/events.js";
export { FORMATS, type Format, type Packet } from "../contract/packet.js";
export type { Route, RouteSharing, RouteStore, RouteTable } from "../contract/route-store.js";
export type { LinkStatus } from "../contract/status.js";
export { readBody } from "../http/body.js";
export {
  HttpClient,
  type HttpRequest,
  type HttpResponse,
  isTransient,
  readLimited,
  retryError,
} from "../http/client.js";
export { Tokens } from "../http/guard.js";
export { fromHttpHeaders, type HttpHeaders, STATUS_HEADER, toHttpHeaders } from "../http/headers.js";
export { listen } from "../http/listener.js";
export { clientOptions, isLoopback, listenerOptions, tokenOption } from "../http/options.js";
export { HttpError, refuse, respond, serviceUnavailable } from "../http/respond.js";
export { type ScramHash, scramFields, scramProofs } from "../net/scram.js";
export { explainTls, readTls, tlsFiles, tlsOption } from "../net/tls.js";
export { logTraffic } from "../net/traffic-log.js";
export { partsOf, percentDecoded, type UrlParts, urlOption } from "../net/url.js";
export { BOSH_CONTENT_TYPE, boshBody, boshSessionRequest, firstRid } from "../stanza/bosh.js";
export { bounce, iq, presence } from "../stanza/builders.js";
export { headOf, isAnswer, isRequest, isStanzaKind, mayBounce, type StanzaHead } from "../stanza/head.js";
export { bareOf, domainOf, Jid, jid, normaliseJid, tryJid } from "../stanza/jid.js";
export { jidOption, jidPatternOption } from "../stanza/jid-options.js";
export { anyJidOf, type JidMatcher } from "../stanza/jid-pattern.js";
export {
  NS_BIND,
  NS_CLIENT,
  NS_COMPONENT,
  NS_FRAMING,
  NS_LEGACY_AUTH,
  NS_PING,
  NS_ROSTER,
  NS_SASL,
  NS_SESSION,
  NS_STREAM,
  NS_TLS,
} from "../stanza/namespaces.js";
export { neutralise, withClientNamespace } from "../stanza/neutral.js";
export { SaslError } from "../stanza/sasl-error.js";
export { type StanzaCondition, StanzaError } from "../stanza/stanza-error.js";
export { type StreamCondition, StreamError } from "../stanza/stream-error.js";
export { type Logger, silent } from "../support/log.js";
export { requireOptional } from "../support/optional.js";
export { oneOrMore, parseOptions } from "../support/parse-options.js";
export { Queue } from "../support/queue.js";
export { messageOf, toError } from "../support/thrown.js";
export { oncePerTick } from "../support/tick-batch.js";
export { backoff, type Deferred, deferred, within } from "../support/timing.js";
export { portOption, positiveDuration, sizeOption } from "../support/units.js";
export { Valve } from "../support/valve.js";
export { Workload } from "../support/workload.js";
export { type Attributes, type Child, cleanSpaces, Element, withAttrs, xml } from "../xml/element.js";
export { asBuffer, charsetOf, toUtf8 } from "../xml/encoding.js";
export { quote, XmlError } from "../xml/error.js";
export type { XmlLimits } from "../xml/limits.js";
export { parseXml } from "../xml/parse.js";
export { StreamParser } from "../xml/stream-parser.js";
export { escapeAttribute, writeStartTag, writeXml } from "../xml/write.js";
export {
  DEAD_LETTER_HEADERS,
  type DeadLetter,
  type DeadLetterPass,
  deadLetterHeaders,
  deadLetterPlace,
  deadLetterPlaces,
  headersAsText,
  isDeadLetterHeader,
  withoutDeadLetterHeaders,
} from "./dead-letter.js";
export { BrokerMessage, brokerHeaders, CONTENT_TYPES, HOPS_HEADER, KEY_HEADER, sentHeaders } from "./headers.js";
export { brokerSettings, formatOption, settingsOf, startOption } from "./options.js";
export { Payload } from "./payload.js";
export { PrefetchWindow } from "./prefetch-window.js";
