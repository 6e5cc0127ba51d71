import { CELL_FILTER_OPTIONS } from "../../atlas/cell-filters.ts";
import type { Analysis } from "../../atlas/fit.ts";
import { CARRY_OPTIONS, COUNT_OPTIONS, OUTPUT_OPTIONS } from "../../atlas/options.ts";
import { PROJECT_OPTIONS } from "../../atlas/project.ts";
import type { OptionsOf } from "../../stream/option-table.ts";
import { optionTable, under } from "../../stream/option-table.ts";
import { TRANSFER_OPTIONS } from "./transfer.ts";

export const STORED_FILTER_OPTIONS = under("Cell filters (default: those of the store)", CELL_FILTER_OPTIONS);

export const RUN_PROJECTION_OPTIONS = optionTable({
  ...under("Reference", {
    onto: {
      about: "The store whose models to apply",
      type: (value): value is string | Analysis => typeof value === "string" || value instanceof Object,
      expects: "a path, or what fit() gives",
      required: true,
      value: "store",
      file: "read",
      record: "nothing",
    },
    ...TRANSFER_OPTIONS,
    ...PROJECT_OPTIONS,
  }),
  ...OUTPUT_OPTIONS,
  ...COUNT_OPTIONS,
  ...CARRY_OPTIONS,
  ...STORED_FILTER_OPTIONS,
});

/** A cell filter given here takes the place of the stored one of the same name. */
export interface RunProjectionOptions extends OptionsOf<typeof RUN_PROJECTION_OPTIONS> {}
