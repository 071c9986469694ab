/** A learned route. */
export interface Route {
  readonly jid: string;
  readonly claw: string;
  /** The process that learned it, unless that is this one. */
  readonly process: string | undefined;
  /** Whether only that process can reach the JID. */
  readonly attached: boolean;
  readonly heardAt: number;
}
