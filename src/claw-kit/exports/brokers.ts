// Headers, dead letters, prefetch and the options that claws share.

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
} from "../dead-letter.js";
export {
  BrokerMessage,
  brokerHeaders,
  CONTENT_TYPES,
  HOPS_HEADER,
  KEY_HEADER,
  MESSAGE_ID_HEADER,
  sentHeaders,
} from "../headers.js";
export { brokerSettings, formatOption, refuseCirclingDeadLetters, settingsOf, startOption } from "../options.js";
export { PrefetchWindow } from "../prefetch-window.js";
