import { methods } from "../algorithms/index.ts";
import { writeArrowCells, writeArrowCounts } from "../store/arrow/write-taps.ts";
import { cellTableRows } from "../store/exports/cell-table.ts";
import { rangeSizes } from "../store/output/sizes.ts";
import { importJobs, readers } from "../store/readers.ts";
import { verifyingJobs } from "../store/verify/jobs.ts";
import { writeCells, writeDenseMatrix, writeMatrix } from "../store/zarr/write-taps.ts";
import type { Job, Registry, Tap } from "../stream/contracts.ts";
import { usageError } from "../stream/errors.ts";
import { foldPartials, parkResult } from "../stream/partials.ts";
import { spillTap } from "../stream/spill.ts";
import { passJob } from "../stream/task.ts";
import { valueSummaries } from "../stream/value-summary.ts";
import { bulkWork } from "./bulk/work.ts";
import { lookAtPaths } from "./cluster/look.ts";
import { deFigureWork } from "./de/work.ts";
import { genomicWork } from "./genomic/work.ts";

const families = [...methods, bulkWork, deFigureWork, genomicWork];
export const transforms = families.flatMap((family) => family.transforms ?? []);
const taps: readonly Tap[] = [
  ...families.flatMap(({ taps = [] }) => taps),
  spillTap,
  valueSummaries,
  rangeSizes,
  cellTableRows,
  writeMatrix,
  writeDenseMatrix,
  writeCells,
  writeArrowCounts,
  writeArrowCells,
];
const jobs: readonly Job[] = [
  passJob,
  foldPartials,
  parkResult,
  lookAtPaths,
  ...importJobs,
  ...verifyingJobs,
  ...families.flatMap(({ jobs = [] }) => jobs),
];

function lookUp<T>(what: string, items: readonly T[], nameOf: (item: T) => string): (name: string) => T {
  const byName = new Map(items.map((item) => [nameOf(item), item]));
  return (name) => {
    const item = byName.get(name);
    if (!item) throw usageError(`This version of cellbrook has no ${what} called ${JSON.stringify(name)}; upgrade it.`);
    return item;
  };
}

export const registry: Registry = {
  ...readers,
  transform: lookUp("model", transforms, ({ kind }) => kind),
  tap: lookUp("reducer", taps, ({ name }) => name),
  job: lookUp("job", jobs, ({ name }) => name),
};
