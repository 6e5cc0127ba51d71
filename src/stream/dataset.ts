import pLimit from "p-limit";
import type { Column, ColumnSchema } from "./columns.ts";
import type { Session } from "./contracts.ts";
import { formatCount, listNames, plural } from "./errors.ts";
import { type GeneTable, isIdentity } from "./genes.ts";
import type { Input, LoadedInput } from "./input.ts";
import { MergedColumns, type NamedInput } from "./merged-columns.ts";
import { MergedGenes } from "./merged-genes.ts";
import type { CellRange } from "./range.ts";

export interface DatasetInput extends NamedInput {
  /** The place of each of its genes in the dataset. */
  readonly geneMap: Int32Array;
}

/** A range before it is known which columns a pass needs. */
export interface RangeHandle {
  readonly index: number;
  readonly cellCount: number;
  describe(columns: readonly string[]): CellRange;
}

/** One or more inputs as a single matrix: their cells in order, over the union of their genes. */
export class Dataset {
  readonly inputs: readonly DatasetInput[];
  readonly genes: GeneTable;
  readonly geneColumns: readonly Column[];
  readonly notices: readonly string[];
  readonly #columns: MergedColumns;

  private constructor(inputs: readonly DatasetInput[], genes: MergedGenes, notices: readonly string[]) {
    this.inputs = inputs;
    this.genes = genes.table;
    this.geneColumns = genes.columns();
    this.#columns = new MergedColumns(inputs);
    this.notices = [...notices, ...this.#columns.notices, ...this.#geneNotices()];
  }

  /** Takes the inputs one at a time, so that only one gene table is held beside the union. */
  static async merge(opened: AsyncIterable<Input & Omit<NamedInput, "cells">>): Promise<Dataset> {
    const genes = new MergedGenes();
    const inputs: DatasetInput[] = [];
    const notices: string[] = [];
    for await (const input of opened) {
      const { cells, name, isNameGiven } = input;
      inputs.push({ cells, name, isNameGiven, geneMap: genes.add(input.genes, input.geneColumns) });
      notices.push(...input.notices);
    }
    return new Dataset(inputs, genes, notices);
  }

  #geneNotices(): string[] {
    const total = this.genes.ids.length;
    const partial = this.inputs.filter(({ geneMap }) => geneMap.length < total);
    if (partial.length === 0) return [];
    const fewest = Math.min(...partial.map(({ geneMap }) => geneMap.length));
    return [
      `The inputs list different genes: ${formatCount(total)} in all, and as few as ${formatCount(fewest)} in one. ` +
        `Unlisted genes count as zero in ${listNames(partial.map(({ name }) => name))}.`,
    ];
  }

  get columns(): readonly ColumnSchema[] {
    return this.#columns.schemas;
  }

  get cellCount(): number {
    return this.inputs.reduce((sum, { cells }) => sum + cells.cellCount, 0);
  }

  /** For messages about the whole. */
  get label(): string {
    const [{ cells }, ...others] = this.inputs;
    return others.length === 0 ? cells.label : `${cells.label} and ${plural(others.length, "other input")}`;
  }

  /** Imports the inputs that cannot be read in place. The ranges last as long as the session's scratch space. */
  async ranges(session: Session): Promise<RangeHandle[]> {
    const total = this.inputs.reduce((sum, { cells }) => sum + (cells.importBytes ?? 0), 0);
    let done = 0;
    const advance = (bytes: number) => {
      done += bytes;
      session.progress({ stage: "Importing", done, total, unit: "bytes" });
    };
    if (total > 0) advance(0);
    const limit = pLimit(session.executor.concurrency(0));
    const loaded = await limit.map(this.inputs, ({ cells }) => cells.load(session, advance)).finally(limit.clearQueue);
    const handles: RangeHandle[] = [];
    loaded.forEach((input, i) => {
      for (let range = 0; range < input.bounds.length - 1; range++)
        handles.push(this.#handle(i, input, range, handles.length));
    });
    return handles;
  }

  #handle(input: number, loaded: LoadedInput, range: number, index: number): RangeHandle {
    const { cells, geneMap } = this.inputs[input];
    const first = loaded.bounds[range];
    const cellCount = loaded.bounds[range + 1] - first;
    const geneCount = this.genes.ids.length;
    const describe = (columns: readonly string[]): CellRange => ({
      index,
      input,
      label: cells.label,
      first,
      cellCount,
      matrix: loaded.matrix(range),
      inputGeneCount: geneMap.length,
      geneCount,
      geneMap: geneMap.length === geneCount && isIdentity(geneMap) ? undefined : geneMap,
      columns: new Map(
        columns.map((name) => [name, this.#columns.plan(name, input, (own) => loaded.column(own, range))]),
      ),
    });
    return { index, cellCount, describe };
  }
}
