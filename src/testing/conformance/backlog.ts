import type { Claw, ClawHost, Link } from "../../contract/claw.js";
import type { Trial } from "./trial.js";

/** A queue in front of the claw under test. It is a claw itself, and records how each message is settled. */
export class Backlog implements Claw {
  readonly type = "backlog";
  readonly guarantees = { redelivers: true, confirms: true, ordered: true };
  readonly settings = { learnRoutes: false };
  /** The bodies that are not acknowledged. */
  readonly waiting = new Set<string>();
  /** The reason of each dead letter. */
  readonly dead: string[] = [];
  readonly #trial: Trial;
  #host: ClawHost | undefined;

  constructor(trial: Trial) {
    this.#trial = trial;
  }

  async open(host: ClawHost): Promise<Link> {
    this.#host = host;
    this.add([...this.waiting]);
    return { send: () => undefined, pause() {}, resume() {}, async close() {} };
  }

  add(bodies: readonly string[]): void {
    for (const body of bodies) {
      this.waiting.add(body);
      this.#host?.receive({
        payload: this.#trial.incoming(body).payload,
        receipt: { ack: () => this.waiting.delete(body), reject: ({ reason }) => void this.dead.push(reason) },
      });
    }
  }
}
