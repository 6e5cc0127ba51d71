// Takes what passes through a pipeline into an output of any format.
import type { CellData, Contents, GeneData, StoreWriter } from "../store/output/contracts.ts";
import { uniqueNames } from "../store/output/repeated-names.ts";
import { type MatrixPlan, sizingObserver } from "../store/output/sizes.ts";
import type { WorkBlock } from "../stream/block.ts";
import { CELL_NAME, embeddingKey } from "../stream/columns.ts";
import { listNames } from "../stream/errors.ts";
import type { Pipeline, Step } from "../stream/pipeline.ts";

/** Its two steps go among the others of a pipeline. With no store to write they only gather what an export needs. */
export class Output {
  readonly #store?: StoreWriter;
  readonly #hasValues: boolean;
  #plan?: MatrixPlan;
  #counts?: { pipeline: Pipeline; position: number };
  #cells?: CellData;

  constructor(store: StoreWriter | undefined, hasValues: boolean) {
    this.#hasValues = hasValues;
    this.#store = store;
  }

  get plan(): MatrixPlan {
    if (!this.#plan) throw new Error("The counts have not been sized yet.");
    return this.#plan;
  }

  /** Takes as X the data at this point: the next pass sizes it, and the one after writes it. */
  counts(): Step {
    return {
      name: "writeCounts",
      makesPasses: false,
      fit: (pipeline) => {
        const { chain, session } = pipeline;
        const geneCount = pipeline.genes.ids.length;
        this.#counts = { pipeline, position: chain.end };
        if (this.#hasValues) pipeline.spill();
        pipeline.attach(
          sizingObserver(chain, this.#hasValues, session, (plan) => {
            this.#plan = plan;
            if (this.#store)
              pipeline.attach({ ...this.#store.matrixObserver(plan, geneCount, chain.end), isExplicit: plan.isDense });
          }),
        );
      },
    };
  }

  /** Takes the cell columns and embeddings at this point. `inherited` are the inputs' embeddings to keep. */
  cells(inherited: ReadonlyMap<string, number>, [sizingTitle, writingTitle] = ["Reading and QC", "Scores"]): Step {
    return {
      name: "writeCells",
      makesPasses: true,
      fit: async (pipeline) => {
        if (!this.#plan) await pipeline.flush(sizingTitle);
        const { chain, session } = pipeline;
        const replaced = chain.dataset.columns.map(({ name }) => name).filter((name) => chain.isComputed(name));
        if (replaced.length > 0)
          session.notice(`${pipeline.label}: its columns ${listNames(replaced)} are computed anew.`);
        this.#cells = { columns: chain.columns(), embeddings: new Map([...inherited, ...chain.computedEmbeddings()]) };
        if (this.#store) pipeline.attach(this.#store.cellObserver(this.plan, this.#cells, chain.end));
        await pipeline.flush(writingTitle);
      },
    };
  }

  /** Everything, for an export. */
  contents(data: GeneData, naming: Pick<Contents, "fileName" | "table">): Contents {
    if (!this.#cells || !this.#counts) throw new Error("The output's steps have not run yet.");
    const [cells, plan, { pipeline, position }] = [this.#cells, this.plan, this.#counts];
    const wanted = [
      CELL_NAME,
      ...cells.columns.map(({ name }) => name),
      ...[...cells.embeddings.keys()].map(embeddingKey),
    ];
    const read = { columns: wanted, valuesAt: position, ignoresValues: !this.#hasValues, isExplicit: plan.isDense };
    async function* blocks(): AsyncGenerator<WorkBlock> {
      let nextCell = 0;
      for await (const block of pipeline.blocks("Writing", read)) {
        block.columns.set(CELL_NAME, uniqueNames(block, nextCell, plan.repeatFlags));
        nextCell += block.cellCount;
        yield block;
      }
    }
    return { ...cells, ...data, ...naming, plan, blocks };
  }
}
