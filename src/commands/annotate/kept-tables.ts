// The tables that a store keeps for later cells, as annotate changes them.

import { isDeepStrictEqual } from "node:util";
import type { KeyedValue } from "../../algorithms/annotations/look-up.ts";
import type { Lookup } from "../../atlas/lookups.ts";
import { type ColumnSchema, isTextual } from "../../stream/columns.ts";
import { listNames } from "../../stream/errors.ts";

export class KeptTables {
  lookups: Lookup[];
  readonly #before: readonly Lookup[];
  readonly #notice: (message: string) => void;

  constructor(lookups: Lookup[], notice: (message: string) => void) {
    this.lookups = lookups;
    this.#before = lookups;
    this.#notice = notice;
  }

  get hasChanged(): boolean {
    const [before, now] = [this.#before, this.lookups].map((list) => new Map(list.map((each) => [each.column, each])));
    return !isDeepStrictEqual(before, now);
  }

  /** For a column that is now given in another way. */
  forget(column: string): void {
    const earlier = this.lookups.find((lookup) => lookup.column === column);
    if (earlier) this.#notice(`later cells no longer get ${listNames([column])} by their ${listNames([earlier.by])}`);
    this.lookups = this.lookups.filter((lookup) => lookup !== earlier);
  }

  /** For a key that is gone or has other values, so that its rows may mean other cells. */
  forgetBy(key: string): void {
    const columns = this.lookups.flatMap(({ by, column }) => (by === key ? column : []));
    if (columns.length > 0)
      this.#notice(
        `kept ${listNames(columns)} as given by the former ${listNames([key])}, but later cells get no such values until \`cellbrook annotate\` gets a new table of them, with \`overwrite: true\``,
      );
    this.lookups = this.lookups.filter(({ by }) => by !== key);
  }

  /** The rows join the earlier ones of that column and key. `given` is the table's column. */
  keep(column: ColumnSchema, given: ColumnSchema, by: string, rows: readonly KeyedValue[]): void {
    const { name, type, levelType } = column;
    if (this.lookups.some((lookup) => lookup.column === name && lookup.by !== by)) this.forget(name);
    const earlier = this.lookups.find((lookup) => lookup.column === name);
    const fits = earlier && (isTextual(type) || !isTextual(earlier.levelType ?? earlier.type));
    const all = new Map<string, string>([...(fits ? earlier.rows : []), ...rows]);
    const areLevelsAlike = levelType === given.type && (!fits || earlier.levelType === levelType);
    const lookup = { column: name, by, type, ...(areLevelsAlike && { levelType }), rows: [...all] };
    this.lookups = [...this.lookups.filter((each) => each !== earlier), lookup];
  }
}
