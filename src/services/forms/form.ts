export const NS_FORMS = "jabber:x:data";

export const FORM_TYPES = ["form", "submit", "cancel", "result"] as const;

export const FIELD_TYPES = [
  "boolean",
  "fixed",
  "hidden",
  "jid-multi",
  "jid-single",
  "list-multi",
  "list-single",
  "text-multi",
  "text-private",
  "text-single",
] as const;

export type FieldType = (typeof FIELD_TYPES)[number];

/** A boolean for `boolean`; a list for the `-multi` types, and wherever a field has several values; else text. */
export type FieldValue = string | boolean | readonly string[];

export interface Field {
  /** The `var`. Only a `fixed` field may lack one. */
  readonly name?: string;
  /** A submitted field often has none. In a definition, that means `text-single`. */
  readonly type?: FieldType;
  readonly value?: FieldValue;
  readonly label?: string;
  readonly description?: string;
  readonly required?: boolean;
  readonly options?: readonly { readonly value: string; readonly label?: string }[];
}

/** A data form (XEP-0004). */
export interface Form {
  readonly type: (typeof FORM_TYPES)[number];
  /** The hidden `FORM_TYPE` (XEP-0068), which is not among the fields. */
  readonly namespace?: string;
  readonly title?: string;
  readonly instructions?: readonly string[];
  readonly fields?: readonly Field[];
  /** The columns of a table of results, and its rows. */
  readonly reported?: readonly Field[];
  readonly items?: readonly (readonly Field[])[];
}
