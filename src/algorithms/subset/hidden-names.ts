// Conditions as a store records them, without the names that only cells outside it have.

import type { NameTest } from "../../stream/model-hooks.ts";
import { parseCondition } from "./conditions.ts";

/** Stands for a name that was left out. */
export const HIDDEN = "…";

const quoted = (text: string) => (/^[\w#….-]+$/.test(text) ? text : text.includes('"') ? `'${text}'` : `"${text}"`);

export function conditionWithout(text: string, isHidden: NameTest, standIn = (_: string) => HIDDEN): string {
  const { column, operator, values } = parseCondition(text);
  const hides = (value: string | null) => value !== null && isHidden(column, value);
  if (!operator.endsWith("in") || !values.some(hides)) return text;
  const listed = values.map((value) => quoted(hides(value) ? standIn(String(value)) : String(value)));
  const sign = listed.length > 1 ? operator : operator === "in" ? "==" : "!=";
  return `${quoted(column)} ${sign} ${listed.join()}`;
}

/** The same for a filter's `setting`. */
export function settingWithout(setting: string, isHidden: NameTest): string {
  return setting.replace(/(?<=^`where` )".*"$/s, (json) =>
    JSON.stringify(conditionWithout(JSON.parse(json), isHidden)),
  );
}
