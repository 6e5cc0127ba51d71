// A store with models and no cell, which is what `saveAnalysis` and `convert` with `modelsOnly` write.

import type { ClassifierModel } from "../../algorithms/labels/model.ts";
import type { JobDescription } from "../../runtime/job-key.ts";
import { type WritingSession, withWritingSession } from "../../runtime/writing-session.ts";
import { openDestination } from "../../store/output/destination.ts";
import { chooseFormat } from "../../store/output/formats.ts";
import type { MatrixPlan } from "../../store/output/sizes.ts";
import { usageError } from "../../stream/errors.ts";
import type { Analysis } from "../fit.ts";
import { type StoreRecord, savedClassifiers, withRecord } from "../record.ts";
import type { OutputOptions, StoreResult } from "./write-output.ts";

interface Models extends StoreRecord {
  readonly analysis: Analysis;
  readonly classifiers?: readonly ClassifierModel[];
  readonly cellsRead?: number;
}

const NO_CELLS: MatrixPlan = {
  starts: new Map(),
  total: { cells: 0, entries: 0 },
  valueType: "int32",
  fitsFloat32: true,
  isDense: false,
  samples: new Map(),
};

/** `gather` runs once the output is known to be free. */
export async function writeModelStore(
  options: OutputOptions,
  job: Omit<JobDescription, "options">,
  gather: (session: WritingSession) => Models | Promise<Models>,
): Promise<StoreResult> {
  const { output: path, overwrite = false } = options;
  const format = chooseFormat(path, options.format, "zarr");
  if (!("store" in format))
    throw usageError(`${path}: only a store holds models alone; end the output in .zarr or .arrow.`);
  const inputs = job.reads.filter((thing) => typeof thing === "string");
  const destination = await openDestination(path, { inputs, overwrite, kind: format.kind });

  return withWritingSession(destination, options, { ...job, options }, async (session) => {
    const { classifiers = [], cellsRead = 0, ...record } = await gather(session);
    const saved = withRecord(new Map(savedClassifiers(classifiers)), record);
    const mode = destination.existing ? "replace" : "create";
    const writer = session.own(await (await format.store())(destination.transaction, session, { path, mode }));
    await (await writer.cellObserver(NO_CELLS, { columns: [], embeddings: new Map() }, 0)).done();
    const { genes } = record.analysis;
    await session.save(() => writer.commit({ genes: { genes, geneColumns: [], geneMatrices: new Map() }, saved }));
    const shape = { cellsRead, cells: 0, genes: genes.ids.length, nonZeros: 0 };
    return { output: path, ...shape, notices: session.notices, stages: session.stages() };
  });
}
