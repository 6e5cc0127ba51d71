// The driver's view of the training cells.
import type { Session, SummingJob } from "../../stream/contracts.ts";
import { sumJobs } from "../../stream/partials.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { groupByCells } from "../../stream/schedule.ts";
import { sum } from "../numerics/vectors.ts";
import { fitDraw } from "../subset/draws.ts";
import type { Form } from "./form.ts";
import { type Shard, type Staged, stageCells } from "./shards.ts";

export interface ShardTask {
  readonly shards: readonly Shard[];
  readonly form: Form;
  /** The mean count of a training cell. */
  readonly meanTotal: number;
}

const TASKS = 16;
/** Each task builds and returns a table for every gene, which takes as long as a few dozen cells do. */
const FEWEST_CELLS_PER_TASK = 700;

export class Training {
  readonly form: Form;
  readonly session: Session;
  readonly staged: Staged;
  readonly cellCount: number;
  readonly geneMeans: Float64Array;
  /** The genes with counts. */
  readonly genes: readonly number[];
  readonly #tasks: readonly ShardTask[];

  private constructor(form: Form, session: Session, staged: Staged) {
    [this.form, this.session, this.staged] = [form, session, staged];
    this.cellCount = sum(staged.shards.map(({ cellCount }) => cellCount));
    this.geneMeans = staged.geneTotals.map((total) => total / this.cellCount);
    this.genes = [...staged.geneTotals.keys()].filter((gene) => staged.geneTotals[gene] > 0);
    const meanTotal = sum(this.geneMeans);
    const groups = groupByCells(staged.shards, Math.max(FEWEST_CELLS_PER_TASK, this.cellCount / TASKS));
    this.#tasks = groups.map((shards) => ({ shards, form, meanTotal }));
  }

  /** Caches the counts of at most `mostCells` cells, drawn by the seed. */
  static async stage(pipeline: Pipeline, form: Form, mostCells: number): Promise<Training> {
    const { session } = pipeline;
    const draw = { seed: session.seed };
    pipeline.cache();
    const [[, limit] = []] =
      pipeline.chain.dataset.cellCount > mostCells ? await fitDraw(pipeline, draw, () => mostCells) : [];
    const sample = limit === undefined ? undefined : { draw, limit };
    const folder = session.scratch.folder("glm-pca");
    return new Training(form, session, await pipeline.reduce("Training cells", stageCells, { folder, sample }));
  }

  /** `bytes` is the memory of one task. */
  sum<Settings, Sums>(job: SummingJob<ShardTask & Settings, Sums>, settings: Settings, bytes = 0): Promise<Sums> {
    return sumJobs(
      this.session,
      job,
      this.#tasks.map((task) => ({ ...task, ...settings })),
      bytes,
    );
  }
}
