/** Longer than any string. */
const ANY_LENGTH = 2 ** 30;

/** A regex is not simple if it may take more steps than this for each character of a long text. */
const MOST_STEPS_PER_CHARACTER = 1000;

/** A match that cannot be interrupted may take this many steps, which is a few milliseconds. */
const MOST_STEPS = 1_000_000;

/** The results of `longestSafeText`, from the longest. */
const LENGTHS = [65_536, 16_384, 4096, 1024, 256];

/** A class, an escape that is no back reference, the start of a group that is no lookaround, or one other character. */
const ATOM = /^(?:\[(?:[^\\\]]|\\.)*\]|\\x[\da-fA-F]{2}|\\u[\da-fA-F]{4}|\\[^\dck]|\((?:\?:|\?<\w+>|(?!\?))|[^\\[(])/s;
const QUANTIFIER = /^(?:([*+?])|\{(\d+)(?:,(\d*))?\})\??/;

/** Upper limits for a part of a regex, at one position of the text. */
interface Cost {
  /** The number of ways in which the part can match. The rest of the regex is tried once for each way. */
  readonly ways: number;
  /** The steps that it takes to try all of those ways. */
  readonly steps: number;
}

const ONE_STEP: Cost = { ways: 1, steps: 1 };
const UNKNOWN: Cost = { ways: Number.POSITIVE_INFINITY, steps: Number.POSITIVE_INFINITY };

/**
 * Returns the length of the longest text on which a match needs no time limit. The length is -1 unless the regex is
 * simple: on every text, its time grows no faster than the text. `/\d+x/` is not simple, because it reads a row of
 * digits again from each digit. An expression needs this stricter limit, since it may match one text many times.
 */
export function longestSafeText(regex: RegExp): number {
  const isSimple = mostSteps(regex, ANY_LENGTH) <= ANY_LENGTH * MOST_STEPS_PER_CHARACTER;
  return isSimple ? longestTextForOneMatch(regex) : -1;
}

/** Returns the length of the longest text on which a single match is sure to be short, or -1. */
export function longestTextForOneMatch(regex: RegExp): number {
  return LENGTHS.find((length) => mostSteps(regex, length) <= MOST_STEPS) ?? -1;
}

/** An upper limit for the steps of one match on a text of that length. The regex must not have the flag `v`. */
function mostSteps({ source, multiline, unicode }: RegExp, length: number): number {
  // With the flag `u`, the braces in `\u{61}` and `\p{L}` are part of one character, and no quantifier.
  const plain = unicode ? source.replace(/\\[pPu]\{[^}]*\}|(\\.)/gs, (_, other) => other ?? ".") : source;
  const reader = new CostReader(plain, length);
  let steps = 0;
  do {
    // An anchored alternative fails in one step at every position but the first.
    const positions = !multiline && reader.isAt("^") ? 1 : length + 1;
    steps += length + positions * reader.sequence(true).steps;
  } while (reader.take("|"));
  return steps;
}

/** Reads the source of a valid regex from left to right. Any syntax that it does not know has the cost `UNKNOWN`. */
class CostReader {
  readonly #textLength: number;
  #rest: string;

  constructor(source: string, textLength: number) {
    this.#textLength = textLength;
    this.#rest = source;
  }

  isAt(text: string): boolean {
    return this.#rest.startsWith(text);
  }

  take(text: string): boolean {
    const isThere = this.isAt(text);
    if (isThere) this.#rest = this.#rest.slice(text.length);
    return isThere;
  }

  /** Reads one alternative. If `endsMatch` is set, the whole regex has matched as soon as the alternative has. */
  sequence(endsMatch: boolean): Cost {
    let { ways, steps } = ONE_STEP;
    while (!this.#isAtEnd()) {
      const term = this.#term(endsMatch);
      steps += ways * term.steps;
      ways *= term.ways;
    }
    return { ways, steps };
  }

  #term(endsMatch: boolean): Cost {
    const atom = this.#read(ATOM)?.[0];
    if (atom === undefined) {
      this.#rest = "";
      return UNKNOWN;
    }
    const group = atom.startsWith("(") ? this.#group() : undefined;
    const quantifier = this.#read(QUANTIFIER);
    if (!quantifier) return group ?? ONE_STEP;
    const [least, most] = countsOf(quantifier);
    if (group) return most <= 1 ? { ways: group.ways + 1, steps: group.steps + 1 } : UNKNOWN;
    // A final repetition has succeeded after its least count. It then reads on, but only once in the whole match.
    if (endsMatch && this.#isAtEnd()) return { ways: 1, steps: least + 1 };
    const longest = Math.min(most, this.#textLength);
    return { ways: Math.max(longest - least, 0) + 1, steps: longest + 1 };
  }

  #group(): Cost {
    let [ways, steps] = [0, 0];
    do {
      const alternative = this.sequence(false);
      ways += alternative.ways;
      steps += alternative.steps;
    } while (this.take("|"));
    this.take(")");
    return { ways, steps };
  }

  #isAtEnd(): boolean {
    return this.#rest === "" || this.isAt("|") || this.isAt(")");
  }

  #read(pattern: RegExp): RegExpExecArray | null {
    const match = pattern.exec(this.#rest);
    if (match) this.take(match[0]);
    return match;
  }
}

function countsOf([, sign, least, most = least]: RegExpExecArray): [least: number, most: number] {
  if (sign) return [sign === "+" ? 1 : 0, sign === "?" ? 1 : ANY_LENGTH];
  return [Number(least), most === "" ? ANY_LENGTH : Number(most)];
}
