// The columns of a store as the tables so far leave them. No file of the counts is opened.

import { setImmediate } from "node:timers/promises";
import type { Atlas, Change } from "../../atlas/change-store.ts";
import { ChainSource } from "../../atlas/source.ts";
import { cacheColumns } from "../../store/cached-columns.ts";
import { Chain } from "../../stream/chain.ts";
import { bytesInCell, type ColumnSchema } from "../../stream/columns.ts";
import type { AnyModel } from "../../stream/contracts.ts";
import { Dataset } from "../../stream/dataset.ts";
import { type ColumnFile, rowsInWindow, wholeColumns, windowsOf } from "../../stream/disk/column-file.ts";
import { limitGarbage } from "../../stream/garbage.ts";
import type { Join } from "../../stream/join.ts";
import type { Pipeline } from "../../stream/pipeline.ts";

export class Draft {
  readonly #atlas: Atlas;
  readonly #columns: readonly ColumnSchema[];
  readonly #joins: Join[] = [];
  #pipeline?: Pipeline;

  /** `columns` are the stored ones that stay. */
  constructor(atlas: Atlas, columns: readonly ColumnSchema[]) {
    this.#atlas = atlas;
    this.#columns = columns;
  }

  async #open(models: readonly AnyModel[]): Promise<Pipeline> {
    const { input, session } = this.#atlas;
    const cells = { ...input.cells, columns: this.#columns, load: input.cells.loadColumns ?? input.cells.load };
    const dataset = await Dataset.merge([{ ...input, cells, name: "stored", isNameGiven: false }], {
      geneJoin: "union",
      openJoins: async () => [...this.#joins],
    });
    const chain = models.reduce((earlier, model) => earlier.with(model), new Chain(dataset));
    return session.own(new ChainSource(chain, undefined, [])).pipeline(session);
  }

  async pipeline(): Promise<Pipeline> {
    this.#pipeline ??= await this.#open([]);
    return this.#pipeline;
  }

  /** Gives the pipeline that has the join's columns too. Each table is matched once. */
  async join(join: Join): Promise<Pipeline> {
    let loaded: ReturnType<Join["load"]> | undefined;
    const load: Join["load"] = (ranges, session) => {
      loaded ??= join.load(ranges, session);
      return loaded;
    };
    this.#joins.push({ ...join, load });
    this.#pipeline = await this.#open(this.#pipeline?.chain.models ?? []);
    return this.#pipeline;
  }

  /** The columns that were filled. One pass makes them all, and they wait in scratch space to be written one by one. */
  async filled(): Promise<NonNullable<Change["columns"]>> {
    const pipeline = this.#pipeline;
    const made = new Set(pipeline?.chain.computedColumns(pipeline.chain.end).map(({ name }) => name));
    const columns = pipeline?.chain.columns().filter(({ name }) => made.has(name)) ?? [];
    if (!pipeline || columns.length === 0) return [];
    const folder = pipeline.session.scratch.folder("columns");
    const files: ColumnFile[] = [];
    pipeline.collect(cacheColumns, { folder, columns: columns.map(({ name }) => name) }, (file) => files.push(file));
    await pipeline.flush("Joining");
    const cellBytes = columns.map(bytesInCell);
    const { cellCount } = pipeline.chain.dataset;
    const whole = wholeColumns(files, cellBytes);
    async function* runsOf(column: number) {
      await setImmediate();
      if (column > 0) limitGarbage();
      if (cellCount <= rowsInWindow(cellBytes[column])) yield whole(column);
      else for (const [values] of windowsOf(files, [column], cellBytes[column])) yield values;
    }
    return columns.map((column, i) => ({ ...column, runs: runsOf(i) }));
  }
}
