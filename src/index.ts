export type { Rule, RuleSettings } from "./bridge/options.js";
export { rules } from "./bridge/rules.js";
export {
  type ActorInfo,
  type Behaviour,
  type Context,
  defineBehaviour,
  type RequestOptions,
  type Sendable,
  type SendOptions,
  type StopReason,
} from "./router/behaviour.js";
export type { Claw, ClawHost, Failure, Guarantees, Incoming, Link, Outgoing, Receipt } from "./router/claw.js";
export type { ClawSettings } from "./router/claw-settings.js";
export { LinkError, PermanentError, TimeoutError } from "./router/errors.js";
export type {
  ConnectedEvent,
  DisconnectedEvent,
  MessageHeaders,
  ReceivedEvent,
  RouterEvent,
  Via,
} from "./router/events.js";
export { listener } from "./router/listener.js";
export type { Logger } from "./router/log.js";
export type { Format, Packet } from "./router/packet.js";
export { OptionsError } from "./router/parse-options.js";
export type { RouteStore } from "./router/route-store.js";
export { createRouter, type Router, type RouterOptions } from "./router/router.js";
export type { ClawStatus, RouterStatus } from "./router/status.js";
export { errorFor, iq, message, presence, resultFor } from "./stanza/builders.js";
export { Jid, JidError, jid, tryJid } from "./stanza/jid.js";
export type { JsonElement, JsonStanza } from "./stanza/json.js";
export { type SaslCondition, SaslError } from "./stanza/sasl-error.js";
export { type StanzaCondition, StanzaError } from "./stanza/stanza-error.js";
export { type StreamCondition, StreamError } from "./stanza/stream-error.js";
export { attr, boolAttr, cleanSpaces, type Element, intAttr, textOf, xml } from "./xml/element.js";
export { XmlError } from "./xml/error.js";
export { parseXml } from "./xml/parse.js";
export { writeXml } from "./xml/write.js";
