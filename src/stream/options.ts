import { usageError } from "./errors.ts";

interface NumberRule {
  min?: number;
  max?: number;
  above?: number;
  whole?: boolean;
}

/** An option as messages name it. The command line turns that into its flag. */
export function optionName(name: string): string {
  return `\`${name}\``;
}

/** Refuses an option that is given and breaks its rule. */
export function checkNumber(name: string, value: unknown, { min, max, above, whole }: NumberRule): void {
  if (value === undefined) return;
  const isValid =
    typeof value === "number" &&
    (whole ? Number.isSafeInteger(value) : Number.isFinite(value)) &&
    value >= (min ?? -Infinity) &&
    value <= (max ?? Infinity) &&
    value > (above ?? -Infinity);
  if (isValid) return;
  let bounds = min === undefined ? "" : ` of at least ${min}`;
  if (max !== undefined) bounds = ` from ${min} to ${max}`;
  if (above !== undefined) bounds = ` above ${above}${max === undefined ? "" : ` and at most ${max}`}`;
  throw usageError(`${optionName(name)} must be a ${whole ? "whole " : ""}number${bounds}, not ${String(value)}.`);
}

export function checkChoice(name: string, value: unknown, choices: readonly string[]): void {
  if (value === undefined || choices.some((choice) => choice === value)) return;
  throw usageError(`${optionName(name)} must be one of ${choices.join(", ")}, not ${String(value)}.`);
}
