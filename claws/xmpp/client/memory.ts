import type { Outgoing } from "../../../src/claw-kit/index.js";
import { Origins } from "../stream/origins.js";
import type { Ledger } from "./ledger.js";
import type { ClientOptions } from "./options.js";
import type { Endpoint } from "./reach/endpoint.js";
import { Rooms } from "./rooms/rooms.js";
import { Roster } from "./roster.js";

/** What a client keeps from one link to the next. */
export class Memory {
  readonly roster = new Roster();
  readonly origins = new Origins();
  readonly rooms: Rooms;
  /** Sends that the server has, and that the router will offer again for want of their confirmation. */
  readonly delivered = new WeakSet<Outgoing>();
  /** The last managed session, once it was fully set up. */
  ledger: Ledger | undefined;
  /** Where the server sent the last link. */
  redirect: Endpoint | undefined;

  constructor(options: ClientOptions) {
    this.rooms = new Rooms(options);
  }
}
