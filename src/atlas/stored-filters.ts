// The QC and cell filters of an analysis, applied to new cells.

import type { CheckCountsOptions } from "../algorithms/qc/check-counts.ts";
import { addGivenBounds, type FilterCellsOptions } from "../algorithms/qc/filter-cells.ts";
import type { SelectCellsOptions } from "../algorithms/subset/select-cells.ts";
import type { AnyModel } from "../stream/contracts.ts";
import type { Step } from "../stream/pipeline.ts";
import { storedModels } from "./project.ts";

/** A cell filter given here takes the place of the stored one of the same name. */
export interface StoredFilterOptions extends CheckCountsOptions, FilterCellsOptions, SelectCellsOptions {}

/** `models` are those that see the new cells' own genes. */
export function storedFilters(models: readonly AnyModel[], options: StoredFilterOptions): Step {
  const stored = storedModels(models, options);
  return {
    ...stored,
    async fit(pipeline) {
      await stored.fit(pipeline);
      addGivenBounds(pipeline, options);
    },
  };
}
