// Rows below a header that declare the types of its columns.

import { isNumeric } from "./numbers.ts";

export type DeclaredType = "category" | "number";

/** Single Cell Portal's, and QIIME 2's, which may leave a column's type open. */
const TYPE_ROWS = [
  { lead: "type", category: "group", isSparse: false },
  { lead: "#q2:types", category: "categorical", isSparse: true },
];

/** The type of each column, if `fields` are such a row. */
export function declaredTypes([lead, ...rest]: readonly string[]): (DeclaredType | undefined)[] | undefined {
  const format = TYPE_ROWS.find((each) => each.lead === lead.toLowerCase());
  if (!format) return undefined;
  const words = rest.map((word) => word.toLowerCase());
  const types = words.map((word) =>
    word === "numeric" ? "number" : word === format.category ? "category" : undefined,
  );
  const isWhole = types.some(Boolean) && types.every((type, i) => type || words[i] === "");
  return format.isSparse || isWhole ? [undefined, ...types] : undefined;
}

/** Whether a row tells of the columns, and so is no cell or sample. */
export function isDirective(fields: readonly string[]): boolean {
  return (/^#q2:/i.test(fields[0]) && !fields.some(isNumeric)) || declaredTypes(fields) !== undefined;
}
