import { asText, CELL_NAME, type ColumnSchema, embeddingKey, isInternal } from "./columns.ts";
import type { AnyModel, Registry } from "./contracts.ts";
import type { Dataset, RangeHandle } from "./dataset.ts";
import { dataError, explainSystemError, formatCount, listNames } from "./errors.ts";
import { adviseCounts, CellFault } from "./faults.ts";
import { describeGene, type GeneTable } from "./genes.ts";
import { readPlannedColumn } from "./read-range.ts";
import type { ModelStage } from "./task.ts";

/** A dataset and the models to apply to it. Position p is the data after the first p models. */
export class Chain {
  readonly dataset: Dataset;
  readonly registry: Registry;
  readonly models: readonly AnyModel[];
  readonly #genes: readonly GeneTable[];

  constructor(dataset: Dataset, registry: Registry, models: readonly AnyModel[] = [], genes = [dataset.genes]) {
    this.dataset = dataset;
    this.registry = registry;
    this.models = models;
    this.#genes = genes;
  }

  get end(): number {
    return this.models.length;
  }

  with(model: AnyModel): Chain {
    const transform = this.registry.transform(model.kind);
    for (const name of transform.needs?.(model) ?? []) this.column(name);
    const genes = transform.genesAfter?.(model, this.genes()) ?? this.genes();
    return new Chain(this.dataset, this.registry, [...this.models, model], [...this.#genes, genes]);
  }

  genes(position = this.end): GeneTable {
    return this.#genes[position];
  }

  computedColumns(position: number): ColumnSchema[] {
    return this.models.slice(0, position).flatMap((model) => this.registry.transform(model.kind).makes?.(model) ?? []);
  }

  isComputed(name: string): boolean {
    return this.computedColumns(this.end).some((column) => column.name === name);
  }

  /** A computed column takes the place of an input's column of the same name. */
  columns(position = this.end): ColumnSchema[] {
    return [
      ...new Map(
        [...this.dataset.columns, ...this.computedColumns(position)].map((column) => [column.name, column]),
      ).values(),
    ].filter(({ name }) => !isInternal(name));
  }

  /** The widths of the embeddings that models have added. */
  computedEmbeddings(position = this.end): Map<string, number> {
    const added = this.models.slice(0, position).map((model) => this.registry.transform(model.kind).embedding?.(model));
    return new Map(added.filter((entry) => entry !== undefined));
  }

  column(name: string): ColumnSchema {
    const columns = this.columns();
    const others = [{ name: CELL_NAME, type: "text", nullable: false } as const, ...this.dataset.columns];
    const found = [...columns, ...others].find((column) => column.name === name);
    if (found) return found;
    const known = listNames(
      columns.map((column) => column.name),
      30,
    );
    throw dataError(this.dataset.label, `there is no cell column ${JSON.stringify(name)}`, `choose one of ${known}`);
  }

  /** Which of the columns wanted at `position` come from the inputs. */
  inputColumns(names: readonly string[], position: number): string[] {
    const computed = new Set([
      ...this.computedColumns(position).map((column) => column.name),
      ...[...this.computedEmbeddings(position).keys()].map(embeddingKey),
    ]);
    return names.filter((name) => !computed.has(name));
  }

  /** The models from one position to another, and the input columns they read. Genes are dropped as early as they can be. */
  stages(from: number, to: number): { stages: ModelStage[]; columns: string[] } {
    const stages: ModelStage[] = [];
    const columns: string[] = [];
    for (let position = from; position < to; position++) {
      const model = this.models[position];
      const transform = this.registry.transform(model.kind);
      columns.push(...this.inputColumns(transform.needs?.(model) ?? [], position));
      let place = stages.length;
      while (transform.keptGenes && place > 0 && this.registry.transform(stages[place - 1].model.kind).isEntrywise)
        place--;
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
    const barcode = asText(await readPlannedColumn(this.registry, plan, range), "text")[place.row];
    const cell = `cell ${JSON.stringify(barcode)} (number ${formatCount(range.first + place.row + 1)})`;
    const gene = place.gene === undefined ? "" : ` for gene ${describeGene(this.genes(place.position), place.gene)}`;
    const advice = error.wantsCounts ? ` ${await adviseCounts(this.dataset.inputs[range.input].cells)}` : "";
    return dataError(range.label, `${cell} ${error.message}${gene}`, error.remedy + advice);
  }
}
