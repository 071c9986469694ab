export interface XmlLimits {
  /** Bytes in one stanza. */
  readonly maxSize: number;
  /** Levels of nesting in one stanza, its root included. */
  readonly maxDepth: number;
}

export const DEFAULT_LIMITS: XmlLimits = { maxSize: 1024 * 1024, maxDepth: 100 };

/** The most that a limit on depth may be set to, since trees are walked by recursion. */
export const DEEPEST = 1000;

/** For text that this process wrote or has already checked. */
export const TRUSTED: XmlLimits = { maxSize: Number.POSITIVE_INFINITY, maxDepth: DEEPEST };
