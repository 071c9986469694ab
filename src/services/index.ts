export { ping, softwareVersion } from "./basics.js";
export {
  type DiscoIdentity,
  type DiscoInfo,
  type DiscoItem,
  discovery,
  parseDiscoInfo,
  parseDiscoItems,
} from "./disco.js";
export { buildForm, type FormValues, fillFields } from "./forms/build.js";
export { checkForm } from "./forms/check.js";
export type { Field, FieldType, FieldValue, Form } from "./forms/form.js";
export { findForm, parseForm } from "./forms/parse.js";
export type { Call, Handler, Middleware } from "./handler.js";
export { dropRepeats, rateLimit } from "./middleware.js";
export { type Mux, type MuxOptions, mux } from "./mux.js";
export { type ItemQuery, type PubsubClient, pubsubClient } from "./pubsub/client.js";
export { type PubsubEvent, parsePubsubEvent } from "./pubsub/event.js";
export type { PubsubServiceOptions } from "./pubsub/options.js";
export type { Affiliation, AffiliationEntry, PubsubItem, Subscription } from "./pubsub/protocol.js";
export { pubsubService } from "./pubsub/service.js";
export { memoryStore, type PubsubStore, type StoredItem, type StoredNode } from "./pubsub/store.js";
export { buildResultSet, paginate, parseResultSet, type ResultSet } from "./result-set.js";
