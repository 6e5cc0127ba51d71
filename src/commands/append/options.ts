import { CHANGE_OPTIONS } from "../../atlas/change-store.ts";
import { CARRY_OPTIONS, COUNT_OPTIONS } from "../../atlas/options.ts";
import { PROJECT_OPTIONS } from "../../atlas/project.ts";
import type { OptionsOf } from "../../stream/option-table.ts";
import { optionTable, under, without } from "../../stream/option-table.ts";
import { STORED_FILTER_OPTIONS } from "../project/options.ts";
import { TRANSFER_OPTIONS } from "../project/transfer.ts";
export const APPEND_OPTIONS = optionTable({
  ...under("Store", {
    skipExisting: {
      about: "Leave out the samples whose cells the store has",
      type: "boolean",
      default: false,
    },
    allowRemoved: { about: "Take cells back in that were removed from the store", type: "boolean", default: false },
    refit: { about: "Fit all models anew, on the stored and the new cells", type: "boolean", default: false },
    graph: {
      about: "Extend the neighbour graph, which takes time for every stored cell; else remove it",
      type: "boolean",
      default: true,
    },
    ...PROJECT_OPTIONS,
    ...CHANGE_OPTIONS,
  }),
  ...under("Labels", {
    ...TRANSFER_OPTIONS,
    transfer: { ...TRANSFER_OPTIONS.transfer, about: "Predict these cell columns of the store, and score outliers" },
  }),
  ...without(COUNT_OPTIONS, "join", "overwrite"),
  ...CARRY_OPTIONS,
  ...STORED_FILTER_OPTIONS,
});

/** A cell filter given here takes the place of the stored one of the same name, for these inputs alone. */
export interface AppendOptions extends OptionsOf<typeof APPEND_OPTIONS> {}
