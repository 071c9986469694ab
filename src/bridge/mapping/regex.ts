import { createContext, Script } from "node:vm";
import { longestSafeText, longestTextForOneMatch } from "./backtracking.js";
import { Budget, processorTime } from "./budget.js";

let matcher: { readonly script: Script; readonly context: { match?: () => unknown } } | undefined;

/**
 * The budget is checked between steps, but a regex match is one step. Only `node:vm` can interrupt a match. It starts a
 * thread each time, so a match that is sure to be short runs without it.
 */
export function regexEngine(budgetNow: () => Budget): RegExpConstructor {
  const safeLengths = new WeakMap<RegExp, number>();
  return class extends RegExp {
    readonly #longestSafeText: number;

    /** JSONata passes the regex from its syntax tree, each time that it evaluates the regex. */
    constructor(regex: RegExp) {
      super(regex);
      this.#longestSafeText = safeLengths.get(regex) ?? longestSafeText(regex);
      safeLengths.set(regex, this.#longestSafeText);
    }

    override exec(text: string): RegExpExecArray | null {
      const budget = budgetNow();
      budget.check();
      if (typeof text === "string" && text.length <= this.#longestSafeText) return super.exec(text);
      const { lastIndex } = this;
      return matchWithin(budget, () => {
        this.lastIndex = lastIndex;
        return super.exec(text);
      });
    }
  } as unknown as RegExpConstructor;
}

/** Returns a test of texts that throws a `LimitError` after `timeout` milliseconds of processor time. */
export function limitedTest(regex: RegExp, timeout: number): (text: string) => boolean {
  const longest = longestTextForOneMatch(regex);
  return (text) =>
    text.length <= longest ? regex.test(text) : matchWithin(new Budget(timeout), () => regex.exec(text)) !== null;
}

function matchWithin(budget: Budget, match: () => RegExpExecArray | null): RegExpExecArray | null {
  // The limit of `node:vm` is time on the clock. A match that has had too little processor time is run again.
  for (let timeout = Math.ceil(budget.timeLeft * 1.25); ; timeout *= 2) {
    const began = processorTime();
    const result = runWithin(timeout, match);
    if (result !== undefined) return result;
    if (processorTime() - began >= budget.timeLeft) throw budget.outOfTime();
  }
}

/** Returns `undefined` if the time runs out. */
function runWithin(timeout: number, match: () => RegExpExecArray | null): RegExpExecArray | null | undefined {
  matcher ??= { script: new Script("match()"), context: createContext() };
  matcher.context.match = match;
  try {
    return matcher.script.runInContext(matcher.context, { timeout });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ERR_SCRIPT_EXECUTION_TIMEOUT") return undefined;
    throw error;
  }
}
