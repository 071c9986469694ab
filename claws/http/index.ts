export { longPoll } from "./long-poll/long-poll.js";
export type { LongPollOptions } from "./long-poll/options.js";
export type { RestOptions } from "./rest/options.js";
export { rest } from "./rest/rest.js";
