import type jsonata from "jsonata";
import { StanzaError } from "../../stanza/stanza-error.js";
import { shorten } from "../../support/shorten.js";
import { escapeAttribute } from "../../xml/write.js";
import { Budget, LimitError } from "./budget.js";
import { closureFor, NEEDS_JSONATA } from "./closures.js";
import type { Eventually } from "./eventually.js";
import loadJsonata from "./load-jsonata.cjs";
import { isLargeInteger, parseKeepingDigits } from "./numbers.js";
import { regexEngine } from "./regex.js";
import type { Scope } from "./scope.js";
import { type Node, nodesMadeText } from "./syntax.js";

/** Limits that stop endless recursion and endless lists before memory runs out. */
const LIMITS = { stack: 2000, sequence: 1_000_000 };
const LONGEST_REASON = 300;

/** The variable that holds an evaluation's budget. An expression cannot write a name with a space. */
const BUDGET = "the budget";

export interface ExpressionLimits {
  readonly expressionTimeout: number;
  readonly maxMapSize: number;
}

/** A rule's `when`, `map` or `reply`. It has no side effects, and evaluates one message at a time. */
export class Expression {
  readonly #name: string;
  readonly #valueFor: (scope: Scope) => Eventually<unknown>;

  /** `name` is the expression's place in the rules, for error messages. */
  constructor(source: string, name: string, limits: ExpressionLimits) {
    this.#name = name;
    this.#valueFor = compile(source, limits);
  }

  /** Passes the result to `use`. If the expression or `use` fails, the message is refused with a `StanzaError`. */
  evaluate<Result>(scope: Scope, use: (value: unknown) => Result): Eventually<Result> {
    try {
      const value = this.#valueFor(scope);
      return value instanceof Promise ? value.then(use).catch((error) => this.#refuse(error)) : use(value);
    } catch (error) {
      return this.#refuse(error);
    }
  }

  #refuse(error: unknown): never {
    throw refusalBy(this.#name, error);
  }
}

/** The error that refuses a message on which a part of a rule has failed. `name` is that part's place in the rules. */
export function refusalBy(name: string, error: unknown): StanzaError {
  return new StanzaError("bad-request", {
    text: `${name} ${problemIn(error)}`.replace(/[\p{Cc}\p{Cs}\uFFFE\uFFFF]/gu, " "),
  });
}

/** Returns the function that evaluates an expression for one message. It returns a promise only if JSONata has to run. */
export function compile(source: string, limits: ExpressionLimits): (scope: Scope) => Eventually<unknown> {
  const general = compileForJsonata(source, limits);
  const closure = closureFor(loadJsonata()(source).ast());
  if (!closure) return general;
  return (scope) => {
    const value = closure(scope);
    return value === NEEDS_JSONATA ? general(scope) : value;
  };
}

/** Returns the function that has JSONata evaluate an expression for one message, within a `Budget`. */
export function compileForJsonata(
  source: string,
  { expressionTimeout, maxMapSize }: ExpressionLimits,
): (scope: Scope) => Promise<unknown> {
  let latest: Budget;
  const expression = withFunctions(loadJsonata()(source, { ...LIMITS, RegexEngine: regexEngine(() => latest) }));
  const madeText = nodesMadeText(expression.ast());
  const afterStep = (node: Node, _input: unknown, variables: jsonata.Environment, value: unknown): void => {
    const budget: Budget = variables.lookup(BUDGET);
    budget.check();
    // Joined strings share their parts until they are read, so a text that is too long has not used its memory yet.
    const isInput = node.type === "name" || node.type === "path";
    if (typeof value !== "string") {
      if (madeText.has(node)) budget.checkAsText(value);
    } else if (!isInput) budget.checkLength(value.length);
  };
  expression.assign(Symbol.for("jsonata.__evaluate_exit") as never, afterStep);
  return (scope) => {
    const budget = new Budget(expressionTimeout, maxMapSize);
    latest = budget;
    return expression.evaluate(scope, { [BUDGET]: budget }).finally(() => budget.end());
  };
}

/**
 * Adds `$parse`, since JSONata's own way to read JSON is `$eval`, which would run a sender's text. Adds `$escapeXml`.
 * Replaces `$join` with a function that checks the length first.
 */
export function withFunctions(expression: jsonata.Expression): jsonata.Expression {
  expression.registerFunction(
    "parse",
    (text?: string) => (text === undefined ? text : parseKeepingDigits(text)),
    "<s-:j>",
  );
  expression.registerFunction("escapeXml", (text?: string) => text && escapeAttribute(text), "<s-:s>");
  expression.registerFunction("join", join, "<a<s>s?:s>");
  return expression;
}

function join(this: jsonata.Focus, texts: string[] | undefined, separator = ""): string | undefined {
  const budget: Budget = this.environment.lookup(BUDGET);
  budget.checkLength(texts?.reduce((sum, { length }) => sum + length + separator.length, 0) ?? 0);
  return texts?.join(separator);
}

function problemIn(error: unknown): string {
  if (error instanceof LimitError) return error.message;
  // JSONata throws plain objects.
  const { message, value } = error as { message?: string; value?: unknown };
  const hint =
    typeof value === "string" && isLargeInteger(value)
      ? "; a whole number past 2^53 is read as text to keep its digits, and $number() gives its rounded value"
      : "";
  return `fails on this message: ${shorten(String(message), LONGEST_REASON)}${hint}`;
}
