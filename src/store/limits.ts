import { dataError, formatCount } from "../stream/errors.ts";

/** Far above real use. Checked before anything of that size is allocated; docs/limits.md lists them for users. */
const LIMITS = {
  genes: 2 ** 24,
  cells: 2 ** 31 - 1,
  "entries in one cell": 2 ** 26,
  "bytes in one chunk": 2 ** 30,
  "bytes in one line": 2 ** 26,
  "bytes of metadata": 2 ** 28,
  "levels in one column": 2 ** 24,
  "characters in the name of one cell": 2 ** 9,
  "values in one side array": 2 ** 25,
  "columns in one embedding": 2 ** 10,
  "levels of nesting": 32,
  "groups and arrays to search": 2 ** 14,
  "entries in uns": 2 ** 14,
  "entries in one zip file": 2 ** 21,
  "entries in one archive": 2 ** 17,
  "packings within one another": 8,
  "unpacked bytes for each of its bytes": 500,
  "unpacked bytes besides": 128e6,
  "held bytes of one workbook": 64e6,
  "rows in one row group": 2 ** 24,
  "declared names for each of its bytes": 2 ** 4,
  "declared values for each of its bytes": 2 ** 14,
} as const;

export type Limit = keyof typeof LIMITS;

export function checkLimit(path: string, limit: Limit, amount: number): void {
  if (amount <= LIMITS[limit]) return;
  const problem = `it has ${formatCount(amount)} ${limit}, and the limit is ${formatCount(LIMITS[limit])}`;
  throw dataError(path, problem, "check that it is the right file and undamaged, or write it in smaller parts");
}

export function checkCellName(path: string, name: string): void {
  const most = LIMITS["characters in the name of one cell"];
  if (name.length <= most) return;
  const problem = `the name of the cell ${JSON.stringify(name.slice(0, 40))}… has ${formatCount(name.length)} characters, and the limit is ${most}`;
  throw dataError(path, problem, "shorten the cells' names, and keep the long text in a column");
}

export function limitOf(limit: Limit): number {
  return LIMITS[limit];
}
