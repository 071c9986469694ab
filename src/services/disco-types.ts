import type { Form } from "./forms/form.js";

export interface DiscoIdentity {
  readonly category: string;
  readonly type: string;
  readonly name?: string;
  readonly lang?: string;
}

export interface DiscoInfo {
  readonly identities: readonly DiscoIdentity[];
  readonly features: readonly string[];
  /** XEP-0128. */
  readonly forms: readonly Form[];
}

export interface DiscoItem {
  /** Left out of an answer, the address that was asked. */
  readonly jid?: string;
  readonly node?: string;
  readonly name?: string;
}
