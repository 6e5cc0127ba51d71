import { CHANGE_OPTIONS } from "../../atlas/change-store.ts";
import { OPEN_OPTIONS } from "../../atlas/options.ts";
import { GENERAL_OPTIONS } from "../../runtime/options.ts";
import { type OptionsOf, optionTable, under, without } from "../../stream/option-table.ts";

const { annotations, decimal, encoding } = OPEN_OPTIONS;

export const ANNOTATE_OPTIONS = optionTable({
  ...under("Columns", {
    annotations: {
      ...annotations,
      about: "Tables of columns to add, with a row for each cell, sample, cluster or other key",
      heading: "Columns",
    },
    by: {
      about: "The store's column whose values the rows name",
      type: "text",
      usually: "the cells' names, or the column that the table's first heading names",
      value: "column",
    },
    drop: { about: "Remove these columns, before any table is joined", type: "text", list: "or one", value: "columns" },
  }),
  ...CHANGE_OPTIONS,
  decimal,
  encoding,
  ...without(GENERAL_OPTIONS, "seed"),
  overwrite: { ...GENERAL_OPTIONS.overwrite, about: "Replace the values that cells have with the table's" },
});

export interface AnnotateOptions extends OptionsOf<typeof ANNOTATE_OPTIONS> {}
