/** The build writes this module, so that a bundler takes the console along. */
declare module "#console" {
  /** The text of each file, by its name. */
  export const files: Readonly<Record<string, string>>;
}
