import { transpose } from "../../algorithms/de/by-gene.ts";
import { type CachedValues, cacheValues, observeCellValues, totalOfEachCell } from "../../algorithms/de/cell-values.ts";
import type { Design } from "../../algorithms/de/design.ts";
import { type FitGenesOptions, fitGenes, type GeneJob, type GenesOnDisk } from "../../algorithms/de/gene-jobs.ts";
import { type Factor, isFactor, type Scaling, standardized } from "../../algorithms/de/variables.ts";
import { keepGenes } from "../../algorithms/genes/select-genes.ts";
import { groupBy, sum } from "../../algorithms/numerics/vectors.ts";
import { planGenes } from "../../runtime/resources.ts";
import type { Collector, Session } from "../../stream/contracts.ts";
import { plural } from "../../stream/errors.ts";
import { type GeneTable, positionsWhere } from "../../stream/genes.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { checkDesign, checkGroups, Untestable } from "./checks.ts";
import type { FirstLook } from "./first-look.ts";
import type { ResultLayout } from "./layout.ts";
import type { Replicates } from "./replicates.ts";
import type { ResultFile } from "./result-file.ts";
import { dropCells, remarkOnDropped, type StudyCells } from "./study-cells.ts";
import { ResultTable } from "./table.ts";

/** What the plots take beyond a worker. */
const DRAWING_BYTES = 80 * 2 ** 20;
/** What a method holds for each cell beside its columns, measured with one worker, and the most that its permutations and jobs declare later. */
const BYTES_PER_CELL = { markers: { held: 48, later: 64 }, models: { held: 120, later: 240 } };
/** About the most that a row of results takes while it is sorted. */
const BYTES_PER_RESULT = 160;

/** Tells the first refusal what a study is going to reserve, if so many terms are corrected together. */
export function planStudy(cellBytes = 0, terms = 1): void {
  planGenes({
    need: (genes) => ({ driverBytes: cellBytes + terms * genes * BYTES_PER_RESULT, taskBytes: DRAWING_BYTES }),
  });
}

/** What the frame knew before it dropped the cells that have a group but lack another value. */
export interface BeforeDropping {
  /** The position in the chain, for `pipeline.reduce`. Its genes are the study's before any `keepGenes`. */
  position: number;
  readonly cellCount: number;
  readonly scalings: ReadonlyMap<string, Scaling>;
}

/** What holds for all parts of the cells alike. */
export interface StudySetting {
  readonly look: FirstLook;
  /** Their column is in the cells. */
  readonly replicates: Omit<Replicates, "factor">;
  /** Whether a group may be a single row, as one sample may be in a test of samples. */
  readonly takesLoneRows: boolean;
  /** Whether the method is a count model, all of whose terms are corrected together. */
  readonly fitsModels: boolean;
  readonly resultFile: ResultFile;
}

/**
 * The cells and genes of a test. Its pipeline yields just these, and per-cell arrays follow the order of a pass.
 * No cell lacks a value in any column. Drop cells and genes only through `keepCells` and `keepGenes`.
 */
export class Study {
  readonly pipeline: Pipeline;
  readonly beforeDropping: BeforeDropping;
  readonly look: FirstLook;
  readonly replicates: StudySetting["replicates"];
  readonly resultFile: ResultFile;
  /** The input's genes, and why some were left out. */
  readonly #all: { genes: GeneTable; leftOut: Map<string, Uint32Array> };
  #origins: Uint32Array;
  #cells: StudyCells;
  /** It stands for the values at that position of the chain. */
  #onDisk?: GenesOnDisk & { readonly position: number };
  readonly #takesLoneRows: boolean;
  readonly #releases: (() => void)[] = [];

  constructor(pipeline: Pipeline, cells: StudyCells, beforeDropping: BeforeDropping, setting: StudySetting) {
    this.pipeline = pipeline;
    this.beforeDropping = beforeDropping;
    this.#takesLoneRows = setting.takesLoneRows;
    this.look = setting.look;
    this.resultFile = setting.resultFile;
    this.replicates = setting.replicates;
    this.#all = { genes: pipeline.genes, leftOut: new Map() };
    this.#origins = Uint32Array.from(pipeline.genes.ids.keys());
    this.#cells = cells;
    const columnCount = cells.effects.length + cells.factors.length + cells.numbers.length;
    const { held, later } = BYTES_PER_CELL[setting.fitsModels ? "models" : "markers"];
    const heldBytes = this.cellCount * (held + 24 * columnCount);
    const terms = setting.fitsModels ? sum(cells.effects.map((one) => (isFactor(one) ? one.levels.length - 1 : 1))) : 1;
    planStudy(heldBytes + this.cellCount * later, terms);
    this.reserve(heldBytes, plural(this.cellCount, "cell"));
  }

  /** Throws unless the memory allows it. It lasts until `close`. */
  reserve(driverBytes: number, what: string): void {
    const otherRemedy = "test fewer cells or groups with `where`";
    const need = { what: `${this.pipeline.label}: ${what}`, driverBytes, taskBytes: DRAWING_BYTES, otherRemedy };
    this.#releases.push(this.session.reserve(need));
  }

  close(): void {
    for (const release of this.#releases.splice(0)) release();
  }

  get session(): Session {
    return this.pipeline.session;
  }

  get genes(): GeneTable {
    return this.pipeline.genes;
  }

  get cells(): StudyCells {
    return this.#cells;
  }

  get cellCount(): number {
    return this.#cells.firstCells.at(-1) ?? 0;
  }

  /** Not for a plan that compares "terms", whose first effect may be a number. */
  get group(): Factor {
    return this.#cells.effects[0] as Factor;
  }

  /** It has full rank. The group's columns follow the intercept. Numbers are standardized as before dropping. */
  design(standardize = true): Design {
    const variables = this.#cells.effects.map((effect) =>
      standardize && !isFactor(effect) ? standardized(effect, this.beforeDropping.scalings.get(effect.name)) : effect,
    );
    return { cellCount: this.cellCount, variables };
  }

  /** Drops cells, says why (such as "for having no counts"), and checks the design again. Numbers the rest anew. */
  keepCells(keeps: (cell: number) => boolean, why: string): void {
    const [{ label }, before] = [this.pipeline, this.#cells];
    this.#cells = dropCells(this.pipeline, before, keeps);
    if (this.#cells === before) return;
    remarkOnDropped(this.pipeline, before, this.#cells, why);
    checkGroups(label, this.#cells.effects[0], before.effects[0], this.#takesLoneRows);
    checkDesign(label, this.design(false));
  }

  /** Drops the cells whose value is not above 0, and returns the other values. */
  keepPositive(values: Float64Array, why: string): Float64Array {
    this.keepCells((cell) => values[cell] > 0, why);
    return values.filter((value) => value > 0);
  }

  /** Drops the genes for which there is a reason, and lists them with it in the results. Numbers the rest anew. */
  keepGenes(reasonAgainst: (gene: number) => string | undefined): void {
    const reasons = this.genes.ids.map((_, gene) => reasonAgainst(gene));
    const kept = positionsWhere(reasons.length, (gene) => reasons[gene] === undefined);
    if (kept.length === 0)
      throw new Untestable(
        this.pipeline.label,
        `no feature is left to test (the first: ${reasons[0]})`,
        "loosen the filters",
      );
    if (kept.length === reasons.length) return;
    const { leftOut } = this.#all;
    for (const [reason, genes] of groupBy([...reasons.keys()], (gene) => reasons[gene])) {
      const origins = genes.map((gene) => this.#origins[gene]);
      if (reason) leftOut.set(reason, Uint32Array.from([...(leftOut.get(reason) ?? []), ...origins]));
    }
    this.#origins = kept.map((gene) => this.#origins[gene]);
    const [onDisk, position] = [this.#onDisk, this.pipeline.chain.end];
    keepGenes(this.pipeline, "filter", kept);
    if (onDisk?.position === position)
      this.#onDisk = { ...onDisk, places: kept.map((gene) => onDisk.places[gene]), position: position + 1 };
  }

  /** Joins the next pass, which fills the array. The collector comes from `defineCellValueCollector`. */
  observeCells<Settings>(collector: Collector<Settings, Float64Array[]>, settings: Settings): Float64Array {
    return observeCellValues(this.pipeline, this.cellCount, collector, settings);
  }

  /** The same for each cell's total over the genes that are left. */
  observeTotals(): Float64Array {
    return this.observeCells(totalOfEachCell, null);
  }

  /** Puts a value for each cell, such as its group's code, where a collector or a transform finds it with `cachedReader`. */
  cache(values: ArrayLike<number>): CachedValues {
    return cacheValues(this.session.scratch, this.#cells.firstCells, values);
  }

  async #sortedByGene(): Promise<GenesOnDisk> {
    const position = this.pipeline.chain.end;
    if (this.#onDisk?.position !== position) {
      const matrix = await transpose(this.pipeline, this.#cells.firstCells);
      this.#onDisk = { position, matrix, places: Uint32Array.from(matrix.entryCounts.keys()) };
    }
    return this.#onDisk;
  }

  /**
   * Makes the pass that sorts the values by gene, and gives the number of cells in which each gene is not zero.
   * One pass serves until a model is added or cells are dropped; dropping genes needs no new one.
   */
  async transpose(): Promise<Float64Array> {
    const { matrix, places } = await this.#sortedByGene();
    return Float64Array.from(places, (place) => matrix.entryCounts[place]);
  }

  /** Hands each gene to the job on the workers, and yields the results in order. `shared` may hold per-cell arrays. */
  async *fitGenes<Shared, Result>(job: GeneJob<Shared, Result>, shared: Shared, options: FitGenesOptions) {
    yield* fitGenes(this.session, await this.#sortedByGene(), job, shared, options);
  }

  /** Start it after the last `keepGenes`. Refuses a table that the memory cannot hold. */
  table(layout: ResultLayout): ResultTable {
    const geneCount = this.#origins.length;
    const what = `${plural(layout.terms.length, "comparison")} of ${plural(geneCount, "feature")} in ${plural(this.cellCount, "cell")}`;
    this.reserve(ResultTable.bytes(layout, geneCount), what);
    const { genes, leftOut } = this.#all;
    return new ResultTable(layout, genes, { leftOut, origins: this.#origins }, this.resultFile);
  }
}
