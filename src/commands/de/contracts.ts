// What a method of `de` plugs into the frame. The frame reads the input, settles the cells and checks the design;
// the method fills a table from the Study (study.ts); the frame corrects, sorts, writes and draws it.
import type { Variable } from "../../algorithms/de/variables.ts";
import type { Correction } from "../../algorithms/numerics/p-values.ts";
import type { SelectCellsOptions } from "../../algorithms/subset/select-cells.ts";
import type { OpenOptions } from "../../atlas/open.ts";
import type { Figure } from "../../report/figure.ts";
import type { ExecutionOptions } from "../../runtime/session.ts";
import type { WritingSession } from "../../runtime/writing-session.ts";
import type { Column } from "../../stream/columns.ts";
import type { Step } from "../../stream/pipeline.ts";
import type { Comparisons } from "./comparisons.ts";
import type { Results } from "./results.ts";
import type { Study } from "./study.ts";
import type { ResultTable } from "./table.ts";

/** The options of every method. */
export interface DeOptions extends OpenOptions, ExecutionOptions, SelectCellsOptions {
  /** The folder to write. */
  output: string;
  overwrite?: boolean;
  /** The cell column that names the groups. */
  group: string;
  /** Use only these two groups. Effects are of the second against the first. */
  pair?: readonly string[];
  /** The group that the others are compared with, as "LEVEL"; for a covariate, "COLUMN=LEVEL". Default: the first in order. */
  reference?: string | readonly string[];
  /** Cell columns to adjust for, where the method can. "NAME:category" takes numbers as labels, and "NAME:log" their logarithms. */
  covariates?: readonly string[];
  /**
   * The cell column that names the independent samples; "rows" if each row is one; or "none" to test cells.
   * Default: `sample`, or a column such as `donor` where the samples are no replicates.
   */
  replicates?: string;
  /** A cell column, such as the cell type, in each of whose values the analysis is repeated. For "proportions", the types. */
  by?: string;
  /** In a test of cells, false leaves the deeper side as deep as it is. Default true. */
  depthMatching?: boolean;
  /** In a test of cells, "asymptotic" takes p-values from the normal, t, F or χ² distribution alone. Default "permutation". */
  tail?: "permutation" | "asymptotic";
  /** Whether a gene that an input does not list is left untested, or counts as zero there. Default "skip". */
  unlisted?: "skip" | "zero";
  /** The features to test. Default "Gene Expression". */
  featureTypes?: readonly string[];
  /** What turns `pval` into `qval`. Default "BH". */
  correction?: Correction;
  /** Significant rows have at most this `qval`. Default 0.05. If given, it holds for the top table too. */
  maxQ?: number;
  /** Significant and top rows have an effect, such as the log2 fold change, of at least this size. Default 0. */
  minEffect?: number;
  /** Significant and top rows have an effect of this sign. Default "both". */
  direction?: "up" | "down" | "both";
  /** The rows of the top table, for each comparison. Default 10, or 3 where there are over three comparisons. */
  top?: number;
  /** The order of the top table. Default "pval". */
  sort?: "pval" | "effect";
  /** Ids or symbols to mark in the plots. Each inner list gets a colour of its own. */
  highlight?: readonly string[] | readonly (readonly string[])[];
  /** False draws nothing. Default true. */
  plots?: boolean;
}

export interface DeMethod<Options> {
  /** Its own options, which other methods refuse. */
  readonly options: readonly (keyof Options & string)[];
  /** Every file that its extras can have, for `overwrite`. A figure is NAME.svg and NAME.png. */
  readonly files?: readonly string[];
  /** Checks its options. Nothing has been read yet. */
  plan(options: DeOptions & Options): DePlan;
}

export interface DePlan {
  /**
   * "pair": exactly two groups, or the user must choose two. "groups": two or more.
   * "terms": the same, or a number, if the column holds fractions or is given as "NAME:number".
   * "all": two or more, in one test.
   */
  readonly compares: "pair" | "groups" | "terms" | "all";
  readonly takesCovariates: boolean;
  /** A reason to leave a covariate out, with a warning. The frame does that itself for a constant one. */
  objection?(covariate: Variable): string | undefined;
  /** Other cell columns, which stay out of the design: offsets, weights, the groupings of random effects. */
  readonly factors?: readonly string[];
  readonly numbers?: readonly string[];
  /** The checks of the values, such as `checkCounts.from(options)`. The frame makes none. They make no pass. */
  readonly checks: readonly Step[];
  /** Whether NA or an empty field in a table of values is read as NaN, and not refused. */
  readonly takesMissing?: boolean;
  /** Files that it reads beside the inputs. */
  readonly reads?: readonly string[];
  /** Set if the user has said what the values are. */
  readonly isCounts?: boolean;
  /** Whether it reads no values, and counts the cells of each sample by its first factor. */
  readonly countsCells?: boolean;
  /** Set if it allows for the replicates itself, to say how. It continues "since". */
  readonly ownModel?: string;
  /** Whether `run` tests the comparisons that have samples too. If not, the frame does that in its place, with these three. */
  readonly testsSamples?: boolean;
  /** `unit` turns a natural logarithm into the effect. Default: the log2 fold change. */
  readonly sampleEffect?: ResultLayout["effect"] & { readonly unit: number };
  /** Whether its first number is a size factor. */
  readonly hasSizeFactors?: boolean;
  readonly standardizes?: boolean;
  run(study: Study, session: WritingSession, comparisons: Comparisons): Promise<Findings>;
}

export interface Findings {
  /** From `study.table`, with a row for each gene that is left and each term. */
  readonly table: ResultTable;
  /** Called with the corrected results, while the study can still make passes and fit genes. Mind `options.plots`. */
  extras?(results: Results): Promise<Extras>;
}

export interface Extras {
  /** By file name, such as "parameters.tsv". */
  readonly tables?: Readonly<Record<string, readonly Column[]>>;
  /** @internal Drawn one at a time, after the threads have ended. */
  figures?(): AsyncIterable<Figure>;
}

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
