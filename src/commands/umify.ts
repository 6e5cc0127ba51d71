import { fileURLToPath } from "node:url";
import { selectFeatureTypes } from "../algorithms/genes/filter-genes.ts";
import { checkSharedGenes, DROP_UNLISTED, dropUnlisted } from "../algorithms/genes/unlisted.ts";
import { requireCurrentQc } from "../algorithms/qc/cell-qc.ts";
import { addCellFilter } from "../algorithms/qc/filter-cells.ts";
import { requireUnchanged, requireWholeCounts } from "../algorithms/qc/whole-counts.ts";
import { coveredGenes, describeCoverage, type UmifyModel, type UmifyTable } from "../algorithms/umify/model.ts";
import { trainTable } from "../algorithms/umify/train.ts";
import { type Inputs, openChain, thingsRead } from "../atlas/open.ts";
import { OPEN_OPTIONS } from "../atlas/options.ts";
import { GENERAL_OPTIONS, OUTPUT_FOLDER } from "../runtime/options.ts";
import { runCommand } from "../runtime/remote-access.ts";
import { whileUnchanged } from "../runtime/while-unchanged.ts";
import { plural } from "../stream/errors.ts";
import { type OptionsOf, optionTable } from "../stream/option-table.ts";
import type { Step } from "../stream/pipeline.ts";
import { interruptibly, requireRemoteSession } from "../stream/remote/context.ts";
import { defineStep } from "../stream/step.ts";
import { type FilesResult, writeFiles } from "./output-files.ts";
import { readUmifyTable, UMIFY_FILES, writeUmifyTable } from "./umify-table.ts";

const UMIFY_OPTIONS = optionTable({
  umifyTable: {
    about: "A folder with a table that was trained for umify",
    type: "path",
    usually: "the one that comes with cellbrook",
    value: "folder",
  },
  outOfRange: {
    about: "What becomes of a cell that detects more or fewer genes than the table covers",
    type: "choice",
    words: ["refuse", "nearest", "drop"],
    default: "refuse",
  },
});

export type UmifyOptions = OptionsOf<typeof UMIFY_OPTIONS>;

export const TRAIN_UMIFY_OPTIONS = optionTable({ output: OUTPUT_FOLDER, ...OPEN_OPTIONS, ...GENERAL_OPTIONS });

export interface TrainUmifyOptions extends OptionsOf<typeof TRAIN_UMIFY_OPTIONS> {}

export interface TrainUmifyResult extends FilesResult {
  /** The sampled cells that it was trained on. */
  readonly cells: number;
  /** The least and most detected genes that it covers. */
  readonly covers: readonly [number, number];
}

/** The same path from src/ (in tests) and from dist/. */
const SHIPPED_TABLE = fileURLToPath(new URL("../../data/umify", import.meta.url));

/** The two halves of `umify`, between which `run` stores the raw counts. */
export function umifySteps({ umifyTable = SHIPPED_TABLE, outOfRange = "refuse" }: UmifyOptions): {
  filter: Step;
  draw: Step;
} {
  let table: UmifyTable;
  const filter: Step = {
    name: "umify",
    makesPasses: false,
    async fit(pipeline) {
      table = await interruptibly(() => readUmifyTable(requireRemoteSession().admit(umifyTable)));
      requireUnchanged(pipeline, "umify");
      if (outOfRange !== "drop") return;
      requireCurrentQc(pipeline);
      const [least, most] = coveredGenes(table);
      const column = "n_genes_by_counts";
      const bounds = [
        { setting: '`outOfRange: "drop"`, below ', column, side: "min", limit: least },
        { setting: '`outOfRange: "drop"`, above ', column, side: "max", limit: most },
      ] as const;
      addCellFilter(
        pipeline,
        bounds,
        (dropped) => `dropped ${plural(dropped, "cell")} outside the table's ${describeCoverage(table)}.`,
      );
    },
  };
  const draw: Step = {
    name: "umify",
    makesPasses: false,
    fit(pipeline) {
      dropUnlisted(pipeline);
      pipeline.add<UmifyModel>({ kind: "umify", isStrict: outOfRange === "refuse", ...table });
    },
  };
  return { filter, draw };
}

/** Turns read counts into UMI-like counts, by each value's rank within its cell. */
export const umify = defineStep({
  name: "umify",
  takesUnlisted: true,
  options: UMIFY_OPTIONS,
  makesPasses: false,
  async fit(pipeline, options) {
    for (const half of Object.values(umifySteps(options))) await half.fit(pipeline);
  },
});

async function writeTrainedTable(inputs: Inputs, options: TrainUmifyOptions): Promise<TrainUmifyResult> {
  const job = { command: "train-umify", options, reads: await thingsRead(inputs, options), ownFiles: UMIFY_FILES };
  return writeFiles(job, async (session, files) => {
    const pipeline = await session.own(await openChain(inputs, options)).pipeline(session);
    requireWholeCounts(pipeline, "Training umify");
    for (const step of [checkSharedGenes(), selectFeatureTypes(), DROP_UNLISTED]) await step.fit(pipeline);
    const { table, cells } = await whileUnchanged(pipeline.chain.dataset, () => trainTable(pipeline));
    await writeUmifyTable(files, table);
    return { cells, covers: coveredGenes(table) };
  });
}

/** Learns a table for `umify` from any UMI counts. */
export function trainUmify(inputs: Inputs, options: TrainUmifyOptions): Promise<TrainUmifyResult> {
  return runCommand("trainUmify", TRAIN_UMIFY_OPTIONS, inputs, options, writeTrainedTable);
}
