export { longPoll, longPollHandler } from "./long-poll/long-poll.js";
export type { LongPollHandlerOptions, LongPollOptions } from "./long-poll/options.js";
export type { RestHandlerOptions, RestOptions } from "./rest/options.js";
export { rest, restHandler } from "./rest/rest.js";
export type { ClawHandler } from "./serving.js";
