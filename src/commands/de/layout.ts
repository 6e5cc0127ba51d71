// The shape of results.tsv, as a method declares it.

/** A row of results.tsv, by column. Missing numbers are NaN, and missing text is empty. */
export type DeRow = Readonly<Record<string, number | string>>;

export type ResultColumn =
  | { readonly name: string; readonly type: "number" | "text" }
  /** Filled by the frame: another column's p-values, corrected like `pval`. */
  | { readonly name: string; readonly corrects: string }
  /** Filled by the frame, after all corrections, in the rows that the method gave. */
  | { readonly name: string; derive(row: DeRow): string };

/** One comparison or coefficient. Each gets its own panel in the plots and its own part of the top table. */
export interface ResultTerm {
  /** Such as "B against A". */
  readonly label: string;
  /** Text columns that follow `qval` and tell the terms apart. All terms have the same ones. */
  readonly columns?: Readonly<Record<string, string>>;
  /** Of a group against the rest, where the genes that fall are the markers of other groups. */
  readonly seeksMarkers?: boolean;
}

/** results.tsv has feature, symbol, the effect, pval, qval, the terms' columns, these columns, and reason. */
export interface ResultLayout {
  /** Such as { name: "log2fc", label: "log2 fold change" }. */
  readonly effect: { readonly name: string; readonly label: string };
  readonly terms: readonly ResultTerm[];
  readonly columns: readonly ResultColumn[];
  /** The column along the MA plot's logarithmic axis. */
  readonly abundance: { readonly name: string; readonly label: string };
  /** A column whose size orders rows with equal p-values, as when they underflow to 0. Default: the effect. */
  readonly statistic?: string;
  /** Columns with another test's q-value and effect, by which a row is significant if it is not by its own. */
  readonly otherTest?: { readonly qval: string; readonly effect: string };
  /** A column that replaces the effect in a significant row where their signs differ, unless `sign` sides with the effect. */
  readonly backupEffect?: { readonly name: string; readonly sign?: string };
  /** Whether each term is corrected and sorted apart, and not all rows together. */
  readonly isByTerm?: boolean;
}

export interface ResultRow {
  /** Its place in `study.genes`. */
  readonly gene: number;
  /** Its place in the layout's terms. Default 0. */
  readonly term?: number;
  readonly effect?: number;
  /** Absent or NaN if there is no test. */
  readonly pval?: number;
  /** Why there is no test. */
  readonly reason?: string;
  /** By column. Any may be absent. */
  readonly values?: Readonly<Record<string, number | string | undefined>>;
}
