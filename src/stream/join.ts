import type { ColumnSchema } from "./columns.ts";
import type { Session } from "./contracts.ts";
import type { Locator, RangeHandle } from "./range.ts";

/** Cell columns from outside the inputs, matched to the cells by name. */
export interface Join {
  /** The table's path, for messages. */
  readonly label: string;
  /** A column named `sample` takes the place of the samples' names. None is named `barcode`. */
  readonly columns: readonly ColumnSchema[];
  /** What was guessed, dropped or renamed in opening the table. */
  readonly notices: readonly string[];
  /**
   * Matches the rows to the cells, whose ranges give CELL_NAME, `barcode` and `sample`, and says how many matched.
   * The result tells where a column is for the range of that index.
   */
  load(ranges: readonly RangeHandle[], session: Session): Promise<(column: string, range: number) => Locator>;
}
