// Rows below a header that declare the types of its columns.

import { isNumeric } from "./numbers.ts";

/** "name" is for the column that names the rows. */
export type DeclaredType = "name" | "category" | "number";

/** Single Cell Portal's, and QIIME 2's, which may leave all types open. */
const TYPE_ROWS = [
  { lead: "type", category: "group", mayBeOpen: false },
  { lead: "#q2:types", category: "categorical", mayBeOpen: true },
];

/** People move columns in a spreadsheet, and add their own. */
const LEAD_WITHIN = 40;

/** The type of each column, if `fields` are such a row. */
export function declaredTypes(fields: readonly string[]): (DeclaredType | undefined)[] | undefined {
  const first = fields.slice(0, LEAD_WITHIN).map((field) => field.toLowerCase());
  const format = TYPE_ROWS.find(({ lead }) => first.includes(lead));
  if (!format) return undefined;
  const words = new Map<string, DeclaredType>([
    [format.lead, "name"],
    [format.category, "category"],
    ["numeric", "number"],
  ]);
  const types = fields.map((field) => words.get(field.toLowerCase()));
  const declared = types.filter((type) => type && type !== "name").length;
  const others = fields.filter((field, i) => field !== "" && !types[i]).length;
  return declared > others || (format.mayBeOpen && others === 0) ? types : undefined;
}

/** Whether a row tells of the columns, and so is no cell or sample. */
export function isDirective(fields: readonly string[]): boolean {
  return (/^#q2:/i.test(fields[0]) && !fields.some(isNumeric)) || declaredTypes(fields) !== undefined;
}
