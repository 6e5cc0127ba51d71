// Conditions on a cell column, such as "cell_type != other", from their text to a test that is plain data.
import { createHash } from "node:crypto";
import { type ColumnSchema, type ColumnValues, composed } from "../../stream/columns.ts";
import { listNames, usageError } from "../../stream/errors.ts";
import { UNKNOWN } from "../labels/columns.ts";

const COMPARISONS = {
  "<": (a: number, b: number) => a < b,
  "<=": (a: number, b: number) => a <= b,
  ">": (a: number, b: number) => a > b,
  ">=": (a: number, b: number) => a >= b,
};

export type Comparison = keyof typeof COMPARISONS;

export interface Condition {
  readonly text: string;
  readonly column: string;
  readonly operator: Comparison | "in" | "not in";
  /** Null stands for a missing value. */
  readonly values: readonly (string | null)[];
}

export type ValueTest =
  | { readonly operator: Comparison; readonly limit: number }
  | { readonly operator: "in" | "not in"; readonly values: readonly (string | number | null)[] };

const QUOTED = `"[^"]*"|'[^']*'`;
const CONDITION = new RegExp(
  `^(${QUOTED}|.+?)\\s*(?:([=!<>]=|[=<>])|\\s(not in|in)\\s|\\sis (not )?missing$)\\s*(.*)$`,
  "s",
);
const LIST_ITEM = new RegExp(`\\s*(${QUOTED}|[^,]*)\\s*(?:,|$)`, "gy");
const EXAMPLES = `"total_counts >= 500", "cell_type != other", "donor in A,B" or "cell_type is not missing"`;

function unquote(text: string): string {
  return new RegExp(`^(${QUOTED})$`).test(text.trim()) ? text.trim().slice(1, -1) : text.trim();
}

function splitList(text: string): string[] {
  const items = [...text.replace(/^[[(](.*)[\])]$/s, "$1").matchAll(LIST_ITEM)].map(([, item]) => item);
  return items.filter((item) => item.trim() !== "").map(unquote);
}

export function parseCondition(text: string): Condition {
  const [, name, sign, word, negation, rest] = CONDITION.exec(text.trim()) ?? [];
  if (name === undefined || (rest === "" && (sign ?? word)) || (word && splitList(rest).length === 0))
    throw usageError(`\`where\` ${JSON.stringify(text)} is no condition; write it like ${EXAMPLES}.`);
  if (
    /\s(and|or|&&?|\|\|?)\s.*([=<>]|\s(not\s+)?in\s+\S+,|\sis (not )?missing$)/i.test(rest) &&
    unquote(rest) === rest.trim()
  )
    throw usageError(
      `\`where\` ${JSON.stringify(text)} joins conditions; give \`where\` once for each that must hold, or list values with "in".`,
    );
  const common = { text: text.trim(), column: unquote(name) };
  if (word) return { ...common, operator: word as "in" | "not in", values: splitList(rest) };
  if (!sign) return { ...common, operator: negation ? "not in" : "in", values: [null] };
  const operator = sign === "!=" ? "not in" : sign.startsWith("=") ? "in" : (sign as Comparison);
  return { ...common, operator, values: [unquote(rest)] };
}

function toNumber(text: string | null, type: string): number {
  const truth = type === "boolean" ? ["false", "true"].indexOf(String(text).toLowerCase()) : -1;
  return truth >= 0 ? truth : text?.trim() ? Number(text) : Number.NaN;
}

/** The levels that pass, as a test. Levels that are all numbers compare as numbers, and ordered ones by their order. */
function levelTest(condition: Condition, schema: ColumnSchema, notice: (problem: string) => void): ValueTest {
  const { operator, values, text } = condition;
  const { name, levels = [], levelType, ordered } = schema;
  const numberOf = (level: string | null) => toNumber(level, levelType ?? "text");
  const isNumbered = levelType !== undefined || levels.every((level) => /^-?\d{1,15}$/.test(level));
  const placeOf = (value: string | null) => {
    const place = levels.findIndex((level) => composed(level) === composed(value));
    return place < 0 && isNumbered ? levels.findIndex((level) => numberOf(level) === numberOf(value)) : place;
  };
  if (operator === "in" || operator === "not in") {
    const spelled = values.map((value) => levels[placeOf(value)] ?? value);
    const absent = spelled.filter((value) => value !== null).filter((value) => !levels.includes(value));
    if (absent.length > 0) notice(`${name} is never ${listNames(absent)}; its values are ${listNames(levels, 20)}`);
    return { operator, values: spelled };
  }
  const isNumeric = [...levels, ...values].every((level) => !Number.isNaN(numberOf(level)));
  const rankOf = isNumeric ? numberOf : placeOf;
  if (!isNumeric && !(ordered && rankOf(values[0]) >= 0))
    throw usageError(
      `\`where\` ${JSON.stringify(text)} cannot be judged, since ${name} has the values ${listNames(levels)}; use ==, != or in.`,
    );
  return { operator: "in", values: levels.filter((level) => COMPARISONS[operator](rankOf(level), rankOf(values[0]))) };
}

/** Settles what the condition means for a column of this type. */
export function bindCondition(
  condition: Condition,
  schema: ColumnSchema,
  notice: (problem: string) => void,
): ValueTest {
  const { operator, values, text } = condition;
  const { name, type } = schema;
  if (type === "category") return levelTest(condition, schema, notice);
  const refusal = (problem: string) => usageError(`\`where\` ${JSON.stringify(text)}: ${name} holds ${problem}.`);
  const isMembership = operator === "in" || operator === "not in";
  if (type === "text") {
    if (isMembership) return { operator, values };
    throw refusal("text, which has no order; use ==, != or in");
  }
  const numbers = values.map((value) => {
    if (value === null || Number.isFinite(toNumber(value, type))) return value === null ? null : toNumber(value, type);
    throw refusal(
      type === "boolean" ? "true and false; compare it with one of them" : "numbers; compare it with a number",
    );
  });
  return isMembership ? { operator, values: numbers } : { operator, limit: Number(numbers[0]) };
}

/**
 * The values in a test that may be misspelt. A level is not, nor a number or truth value among its like, nor the label
 * `unknown`, which a column may lack by luck.
 */
export function undeclaredNames(test: ValueTest, schema: ColumnSchema, moreLevels: readonly string[] = []): string[] {
  const { type, levels = [], levelType = "text" } = schema;
  const declared = new Set([...levels, ...moreLevels].map(composed));
  const isNumber = (text: string) => Number.isFinite(toNumber(text, levelType));
  const isExempt = (value: string) =>
    value === UNKNOWN
      ? !levels.some((level) => level.toLowerCase() === UNKNOWN)
      : type === "category" && isNumber(value) && levels.every(isNumber);
  const names = "values" in test ? test.values.filter((value) => typeof value === "string") : [];
  return names.filter((name) => !declared.has(composed(name)) && !isExempt(name));
}

/** As in pandas, a missing value passes only `!=` and `not in`, and a fraction equals its nearest float32. */
export function valueTester(test: ValueTest): (value: ColumnValues[number]) => boolean {
  const given = "limit" in test ? [test.limit] : test.values;
  const fractions = given.filter((value) => typeof value === "number").filter((value) => !Number.isInteger(value));
  const meant = new Map<unknown, number | null>([
    [Number.NaN, null],
    ...fractions.map((value) => [Math.fround(value), value] as const),
  ]);
  if ("limit" in test) return (value) => COMPARISONS[test.operator](meant.get(value) ?? (value as number), test.limit);
  const listed = new Set(test.values.map(composed));
  const hasHashes = test.values.some((value) => isHashedName(String(value)));
  const isListed = (value: ColumnValues[number]) =>
    listed.has(meant.has(value) ? (meant.get(value) ?? null) : composed(value)) ||
    (hasHashes && listed.has(hashedName(String(value))));
  return (value) => isListed(value) === (test.operator === "in");
}

export function hasConditionOn(column: string, { where = [] }: { where?: string | readonly string[] }): boolean {
  return [where].flat().some((text) => parseCondition(text).column.toLowerCase() === column.toLowerCase());
}

/** Stands for a name in a stored condition. */
export const hashedName = (name: string) =>
  `#${createHash("sha256").update(name.normalize()).digest("hex").slice(0, 16)}`;

export const isHashedName = (text: string) => /^#[\da-f]{16}$/.test(text);
