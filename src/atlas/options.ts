// The options of the commands that read cells, and of those that write them.
import { checkCounts } from "../algorithms/qc/check-counts.ts";
import { selectCells } from "../algorithms/subset/select-cells.ts";
import { EXECUTION_OPTIONS, GENERAL_OPTIONS, OUTPUT_FOLDER, REMOTE_OPTIONS } from "../runtime/options.ts";
import { FORMAT_NAMES } from "../store/output/formats.ts";
import { READ_OPTIONS, type ReadOptions } from "../store/read-options.ts";
import { type OptionsOf, optionTable, under } from "../stream/option-table.ts";

export const OPEN_OPTIONS = optionTable({
  ...READ_OPTIONS,
  ...under("Reading", {
    samples: {
      about: "A name for each input",
      type: "text",
      list: "always",
      usually: "its own column sample, or a name from its path",
      value: "names",
    },
    sampleSheet: {
      about: "A table with a row for each input: its path, its sample name and any columns",
      type: "path",
      value: "table",
    },
    annotations: {
      about: "Tables of cell columns, to join by barcode (and sample)",
      type: "path",
      list: "or one",
      value: "table",
    },
    join: {
      about: "Which genes a merge keeps",
      type: "choice",
      words: ["union", "intersection"],
      default: "union",
    },
    unlisted: {
      about: "Leave a gene that an input does not list out of depths, models and tests, or count it as zero",
      type: "choice",
      words: ["skip", "zero"],
      default: "skip",
    },
  }),
  cells: {
    about: "Keep only the cells in this list",
    type: (value): value is string | readonly string[] =>
      typeof value === "string" || (Array.isArray(value) && value.length > 0),
    expects: "a path, or a list of names that is not empty",
    value: "file",
    heading: "Subsets",
    file: "read",
    record: "length",
  },
  ...REMOTE_OPTIONS,
  signal: EXECUTION_OPTIONS.signal,
});

export interface OpenOptions extends OptionsOf<typeof OPEN_OPTIONS>, ReadOptions {}

/** For a command that reads some or all cells. */
export const INPUT_OPTIONS = optionTable({
  ...GENERAL_OPTIONS,
  ...OPEN_OPTIONS,
  ...under("Subsets", selectCells.options),
});

/** The same, where the values must be counts. */
export const COUNT_OPTIONS = optionTable({ ...INPUT_OPTIONS, ...under("Reading", checkCounts.options) });

/** For a command that takes any values, as long as they are of one kind. */
export const MIXING_OPTIONS = under("Reading", {
  allowLogged: {
    ...checkCounts.options.allowLogged,
    about: "Let logged or normalized values share a matrix with counts",
  },
});

export const PART_GROUPS = ["layers", "raw", "obsm", "obsp", "varm", "varp", "uns"];

/** For a command whose output takes over its inputs' layers, graphs and the like. */
export const CARRY_OPTIONS = under("Reading", {
  leaveOut: {
    about:
      "Parts of the inputs to go without: a path such as layers/scaled, or layers, raw, obsm, obsp, varm, varp or uns",
    type: "text",
    list: "always",
    value: "parts",
  },
});

export const OUTPUT_OPTIONS = under("Output", {
  output: { ...OUTPUT_FOLDER, about: "What to write; its ending gives the format", value: "path" },
  format: { about: "The format to write", type: "choice", words: FORMAT_NAMES, usually: "by the ending" },
  cellsOut: {
    about: "Where CSV and TSV put the cells",
    type: "choice",
    words: ["rows", "columns"],
    usually: "as an input table has them, else rows",
  },
  geneNames: {
    about: "What names the genes in CSV and in the index of AnnData",
    type: "choice",
    words: ["ids", "symbols"],
    default: "ids",
  },
  counts: {
    about: "Put the matrix into a store or an h5ad file, beside annotations, scores and models",
    type: "boolean",
    default: true,
  },
  chunkMegabytes: {
    about: "The size of a Zarr chunk of the counts before compression",
    type: "number",
    above: 0,
    max: 64,
    default: 2,
  },
});
