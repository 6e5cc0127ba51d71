// What a method of `de` plugs into the frame. The frame reads the input, settles the cells and checks the design;
// the method fills a table from the Study (study.ts); the frame corrects, sorts, writes and draws it.

import type { Variable } from "../../algorithms/de/variables.ts";
import type { Figure } from "../../report/figure.ts";
import type { WritingSession } from "../../runtime/writing-session.ts";
import type { Column } from "../../stream/columns.ts";
import type { OptionTable } from "../../stream/option-table.ts";
import type { Step } from "../../stream/pipeline.ts";
import type { Comparisons } from "./comparisons.ts";
import type { ResultLayout } from "./layout.ts";
import type { DeOptions } from "./options.ts";
import type { Results } from "./results.ts";
import type { Study } from "./study.ts";
import type { ResultTable } from "./table.ts";

export interface DeMethod<Options> {
  /** What it tests, for the help. */
  readonly about: string;
  /** Its own options, which other methods refuse. */
  readonly options: OptionTable;
  /** Those of the shared options that it refuses. */
  readonly lacks?: readonly (keyof DeOptions)[];
  /** Every file that its extras can have, for `overwrite`. A figure is NAME.svg and NAME.png. */
  readonly files?: readonly string[];
  /** Refuses options that do not go together. Nothing has been read yet. */
  plan(options: DeOptions & Options): DePlan;
}

export interface DePlan {
  /**
   * "pair": exactly two groups, or the user must choose two. "groups": two or more.
   * "terms": the same, or a number, if the column holds fractions or is given as "NAME:number".
   * "all": two or more, in one test.
   */
  readonly compares: "pair" | "groups" | "terms" | "all";
  /** A reason to leave a covariate out, with a warning. The frame does that itself for a constant one. */
  objection?(covariate: Variable): string | undefined;
  /** Other cell columns, which stay out of the design: offsets, weights, the groupings of random effects. */
  readonly factors?: readonly string[];
  readonly numbers?: readonly string[];
  /** The checks of the values, such as `checkCounts.from(options)`. The frame makes none. They make no pass. */
  readonly checks: readonly Step[];
  /** Whether NA or an empty field in a table of values is read as NaN, and not refused. */
  readonly takesMissing?: boolean;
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
  /** Called with the finished table, while the study can still make passes and fit genes. Mind `options.plots`. */
  extras?(results: Results): Promise<Extras>;
}

export interface Extras {
  /** By file name, such as "parameters.tsv". */
  readonly tables?: Readonly<Record<string, readonly Column[]>>;
  /** @internal Drawn one at a time, after the threads have ended. */
  figures?(): AsyncIterable<Figure>;
}
