import { asText, CELL_NAME, type ColumnSchema, embeddingKey, embeddingName, isInternal } from "./columns.ts";
import type { AnyModel } from "./contracts.ts";
import type { Dataset } from "./dataset.ts";
import { dataError, explainSystemError, formatCount, listNames } from "./errors.ts";
import { adviseCounts, CellFault } from "./faults.ts";
import { describeGene, type GeneTable, invertMap } from "./genes.ts";
import type { RangeHandle } from "./range.ts";
import { readPlannedColumn } from "./range-columns.ts";
import { transformOf } from "./registry.ts";
import type { ModelStage } from "./task.ts";

const columnNames = new WeakMap<Dataset, ReadonlySet<string>>();

function hasColumn(dataset: Dataset, name: string): boolean {
  if (!columnNames.has(dataset)) columnNames.set(dataset, new Set(dataset.columns.map((column) => column.name)));
  return columnNames.get(dataset)?.has(name) === true;
}

/** A dataset and the models to apply to it. Position p is the data after the first p models. */
export class Chain {
  readonly dataset: Dataset;
  readonly models: readonly AnyModel[];
  readonly #genes: readonly GeneTable[];
  /** The first position that has each computed column and embedding. */
  #made?: Map<string, number>;

  constructor(dataset: Dataset, models: readonly AnyModel[] = [], genes = [dataset.genes]) {
    this.dataset = dataset;
    this.models = models;
    this.#genes = genes;
  }

  get end(): number {
    return this.models.length;
  }

  with(model: AnyModel): Chain {
    const transform = transformOf(model.kind);
    // There may be a model for each of thousands of columns, which needs an input's or what was made just before.
    const isMade = (name: string) => (earlier: AnyModel) =>
      transformOf(earlier.kind)
        .makes?.(earlier)
        .some((column) => column.name === name);
    for (const name of transform.needs?.(model) ?? [])
      if (embeddingName(name) === undefined && !hasColumn(this.dataset, name) && !this.models.findLast(isMade(name)))
        this.column(name);
    const genes = transform.genesAfter?.(model, this.genes()) ?? this.genes();
    return new Chain(this.dataset, [...this.models, model], [...this.#genes, genes]);
  }

  upTo(position: number): Chain {
    return new Chain(this.dataset, this.models.slice(0, position), this.#genes.slice(0, position + 1));
  }

  genes(position = this.end): GeneTable {
    return this.#genes[position];
  }

  /** For each column of an input's matrix, its place among the genes at the end, or -1. */
  genePlaces(input: number): Int32Array {
    return this.models.reduce((places, model, position) => {
      const { keptGenes, genePlaces } = transformOf(model.kind);
      const next = keptGenes
        ? invertMap(keptGenes(model), this.genes(position).ids.length)
        : genePlaces?.(model, input);
      return next ? places.map((gene) => next[gene] ?? -1) : places;
    }, this.dataset.inputs[input].geneMap);
  }

  computedColumns(position: number): ColumnSchema[] {
    return this.models.slice(0, position).flatMap((model) => transformOf(model.kind).makes?.(model) ?? []);
  }

  isComputed(name: string): boolean {
    return this.models.some((model) => {
      const { annotates, makes } = transformOf(model.kind);
      return !annotates && makes?.(model).some((column) => column.name === name);
    });
  }

  /** A computed column takes the place of an input's column of the same name. */
  columns(position = this.end): ColumnSchema[] {
    return [
      ...new Map(
        [...this.dataset.columns, ...this.computedColumns(position)].map((column) => [column.name, column]),
      ).values(),
    ].filter(({ name }) => !isInternal(name));
  }

  #addedRanks(): (number | undefined)[] {
    return this.models.map((model) => transformOf(model.kind).addedRank?.(model));
  }

  /** A position with the cells and columns of the end, that needs no values or is cheap to reach from the last cache. */
  get cellsSettled(): number {
    const transforms = this.models.map(({ kind }) => transformOf(kind));
    const first = transforms.findLastIndex(({ dropsCells, makes }) => dropsCells || makes) + 1;
    return first === 0 ? 0 : Math.max(this.lastSparse, first);
  }

  /** The last position at which every zero is still zero. */
  get lastSparse(): number {
    const firstDense = this.#addedRanks().findIndex((rank) => rank !== undefined);
    return firstDense < 0 ? this.end : firstDense;
  }

  /** About the rank of the dense terms, beside the baseline. */
  denseRank(position = this.end): number {
    return this.#addedRanks()
      .slice(0, position)
      .reduce<number>((total, rank) => total + (rank ?? 0), 0);
  }

  /** The widths of the embeddings that models have added. */
  computedEmbeddings(position = this.end): Map<string, number> {
    const added = this.models.slice(0, position).map((model) => transformOf(model.kind).embedding?.(model));
    return new Map(added.filter((entry) => entry !== undefined));
  }

  column(name: string): ColumnSchema {
    const columns = this.columns();
    const others = [
      { name: CELL_NAME, type: "text", nullable: false } as const,
      ...this.dataset.columns,
      ...this.computedColumns(this.end),
    ];
    const found = [...columns, ...others].find((column) => column.name === name);
    if (found) return found;
    const known = listNames(
      columns.map((column) => column.name),
      30,
    );
    throw dataError(this.dataset.label, `there is no cell column ${JSON.stringify(name)}`, `choose one of ${known}`);
  }

  /** The column of that name, or the only one that differs from it by letter case. */
  findColumn(name: string): ColumnSchema {
    const alike = this.columns().filter((column) => column.name.toLowerCase() === name.toLowerCase());
    return alike.length === 1 ? alike[0] : this.column(name);
  }

  /** Which of the columns wanted at `position` come from the inputs. */
  inputColumns(names: readonly string[], position: number): string[] {
    this.#made ??= new Map(
      this.models
        .flatMap((model, before) => {
          const { makes, embedding } = transformOf(model.kind);
          const keys = (makes?.(model) ?? []).map(({ name }) => name);
          const made = embedding?.(model);
          return [...keys, ...(made ? [embeddingKey(made[0])] : [])].map((key) => [key, before + 1] as const);
        })
        .reverse(),
    );
    return names.filter((name) => (this.#made?.get(name) ?? Infinity) > position);
  }

  /** The models from one position to another, and the input columns they read. Genes are dropped as early as they can be. */
  stages(from: number, to: number): { stages: ModelStage[]; columns: string[] } {
    const stages: ModelStage[] = [];
    const columns: string[] = [];
    for (let position = from; position < to; position++) {
      const model = this.models[position];
      const transform = transformOf(model.kind);
      columns.push(...this.inputColumns(transform.needs?.(model) ?? [], position));
      const kept = transform.keptGenes?.(model);
      let place = stages.length;
      for (; kept && place > 0; place--) {
        const earlier = stages[place - 1];
        const narrowed = transformOf(earlier.model.kind).forGenes?.(earlier.model, kept);
        if (!narrowed) break;
        stages[place - 1] = { ...earlier, model: narrowed };
      }
      stages.splice(place, 0, { model, position });
    }
    return { stages, columns };
  }

  /** Turns what a pass threw into what the user should read. */
  async explain(error: unknown, ranges: readonly RangeHandle[]): Promise<unknown> {
    if (!(error instanceof CellFault)) return explainSystemError(error);
    const { place } = error;
    const range = ranges[place.range].describe(["barcode"]);
    const [plan] = range.columns.values();
    const barcode = asText(await readPlannedColumn(plan, range), "text")[place.row];
    const cell = `cell ${JSON.stringify(barcode)} (number ${formatCount(range.first + place.row + 1)})`;
    const gene = place.gene === undefined ? "" : ` for gene ${describeGene(this.genes(place.position), place.gene)}`;
    const advice = error.wantsCounts ? ` ${await adviseCounts(this.dataset.inputs[range.input].cells)}` : "";
    return dataError(range.label, `${cell} ${error.message}${gene}`, error.remedy + advice);
  }
}
