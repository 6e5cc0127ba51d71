// Writes what passes through a pipeline into a new store.
import { Destination } from "../store/output/destination.ts";
import { type MatrixPlan, planMatrix, rangeSizes } from "../store/output/sizes.ts";
import { arrayEncoding, encoding, writeVector } from "../store/zarr/anndata-elements.ts";
import { AnnDataWriter } from "../store/zarr/anndata-writer.ts";
import { gatherRows } from "../stream/block.ts";
import type { Column } from "../stream/columns.ts";
import { listNames } from "../stream/errors.ts";
import { originsOfGenes } from "../stream/gene-mapping.ts";
import { invertMap } from "../stream/genes.ts";
import { checkNumber } from "../stream/options.ts";
import type { Pipeline, Step } from "../stream/pipeline.ts";
import type { Analysis } from "./fit.ts";
import type { HistoryEntry } from "./history.ts";
import { type Inputs, type OpenOptions, openChain, pathsOf } from "./open.ts";
import { registry } from "./registry.ts";
import { saveAnalysis } from "./save-analysis.ts";
import { type ExecutionOptions, type LoggedSession, type StageTime, withSession } from "./session.ts";
import type { ChainSource } from "./source.ts";

export interface OutputOptions extends OpenOptions, ExecutionOptions {
  /** The path of the store to write. */
  output: string;
  /** Replace an existing store. Default false. */
  overwrite?: boolean;
  /** The size of a chunk of gene indices before compression. Default 4. */
  chunkMegabytes?: number;
}

export interface StoreResult {
  readonly output: string;
  /** The cells in the inputs. */
  readonly cellsRead: number;
  /** The shape of the stored counts. */
  readonly cells: number;
  readonly genes: number;
  readonly nonZeros: number;
  readonly notices: readonly string[];
  readonly stages: readonly StageTime[];
}

export class StoreOutput {
  readonly #writer: AnnDataWriter;
  readonly #session: LoggedSession;
  readonly #chunkMegabytes?: number;
  #plan?: MatrixPlan;

  constructor(writer: AnnDataWriter, session: LoggedSession, chunkMegabytes?: number) {
    this.#session = session;
    this.#writer = writer;
    this.#chunkMegabytes = chunkMegabytes;
  }

  get plan(): MatrixPlan {
    if (!this.#plan) throw new Error("The counts have not been sized yet.");
    return this.#plan;
  }

  /** Stores as X the data at this point: the next pass sizes it, and the one after writes it. */
  counts(): Step {
    return {
      name: "writeCounts",
      makesPasses: false,
      fit: (pipeline) => {
        const { end } = pipeline.chain;
        const geneCount = pipeline.genes.ids.length;
        pipeline.spill();
        pipeline.observe(rangeSizes, null, (sizes) => {
          this.#plan = planMatrix(sizes);
          pipeline.attach(this.#writer.matrixObserver(this.#plan, geneCount, end, this.#chunkMegabytes));
        });
      },
    };
  }

  /** Stores the cell columns and embeddings at this point. */
  cells(): Step {
    return {
      name: "writeCells",
      makesPasses: true,
      fit: async (pipeline) => {
        if (!this.#plan) await pipeline.flush("Reading and QC");
        const { chain, session } = pipeline;
        const replaced = chain.dataset.columns.map(({ name }) => name).filter((name) => chain.isComputed(name));
        if (replaced.length > 0)
          session.notice(`${pipeline.label}: its columns ${listNames(replaced)} are computed anew.`);
        const embeddings = chain.models
          .map((model) => registry.transform(model.kind).embedding?.(model))
          .filter((entry) => entry !== undefined);
        pipeline.attach(this.#writer.cellObserver(this.plan, chain.columns(), new Map(embeddings), chain.end));
        await pipeline.flush("Scores");
      },
    };
  }

  /** Stores the gene columns, the loadings and the models. `places` gives each stored gene's place in the analysis, or -1. */
  genes(pipeline: Pipeline, analysis: Analysis, places: ArrayLike<number>, history: readonly HistoryEntry[]): void {
    this.#session.endPasses();
    this.#session.progress({ stage: "Saving", done: 0, unit: "" });
    const { store } = this.#writer;
    const { genes, geneColumns } = pipeline.chain.dataset;
    const finalPlaces = invertMap(
      originsOfGenes(registry, analysis.models, analysis.genes.ids.length),
      analysis.genes.ids.length,
    );
    const rows = Int32Array.from(places, (place) => (place < 0 ? -1 : finalPlaces[place]));
    const computed = [...pipeline.geneColumns].map(
      ([name, values]): Column => ({
        name,
        type: name === "n_cells_by_counts" ? "integer" : "number",
        nullable: false,
        values,
      }),
    );
    const used: Column = {
      name: "highly_variable",
      type: "boolean",
      nullable: false,
      values: Float64Array.from(rows, (row) => Number(row >= 0)),
    };
    this.#writer.geneFrame("var", genes, [...geneColumns, ...computed, used]);
    const pca = analysis.models.at(-1);
    if (pca?.kind === "pca") {
      store.array(
        "varm/PCs",
        "float64",
        [rows.length, pca.components],
        gatherRows(pca.loadings, pca.components, rows),
        arrayEncoding("float64"),
      );
      store.group("uns/pca", encoding("dict"));
      writeVector(store, "uns/pca/variance", "float64", pca.variance);
      writeVector(store, "uns/pca/variance_ratio", "float64", pca.varianceRatio);
    }
    saveAnalysis(store, analysis, history);
  }
}

/** Opens the inputs, lets `fill` write a store, and publishes it. After a failure nothing is left. */
export async function writeStore<Extra>(
  inputs: Inputs,
  alsoRead: readonly string[],
  options: OutputOptions,
  fill: (source: ChainSource, output: StoreOutput, session: LoggedSession) => Promise<Extra>,
): Promise<StoreResult & Extra> {
  checkNumber("chunkMegabytes", options.chunkMegabytes, { above: 0, max: 64 });
  const destination = new Destination(
    options.output ?? "",
    [...pathsOf(inputs), ...alsoRead],
    options.overwrite ?? false,
  );
  const opened: { close(): void }[] = [destination];
  try {
    return await withSession({ ...options, scratch: options.scratch ?? destination.neighbourhood }, async (session) => {
      session.progress({ stage: "Opening", done: 0, unit: "" });
      const source = await openChain(inputs, options);
      const writer = new AnnDataWriter(destination.stagedPath, session);
      opened.unshift(writer, source);
      const output = new StoreOutput(writer, session, options.chunkMegabytes);
      const extra = await fill(source, output, session);
      const { cells, entries } = output.plan.total;
      const genes = source.genes.ids.length;
      await writer.commit(cells, genes);
      session.signal?.throwIfAborted();
      await destination.publish();
      return {
        output: options.output,
        cellsRead: source.cellCount,
        cells,
        genes,
        nonZeros: entries,
        ...extra,
        notices: session.notices,
        stages: session.stages(),
      };
    });
  } finally {
    for (const resource of opened) resource.close();
  }
}
