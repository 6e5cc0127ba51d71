// The driver's side of writing an AnnData store.
import { Arena } from "../../kernels/memory.ts";
import { discard, largeBuffers } from "../../stream/buffers.ts";
import type { Session, Tap } from "../../stream/contracts.ts";
import type { Observer } from "../../stream/pass.ts";
import { encoding } from "../anndata/elements.ts";
import { AnnDataLayout, CELLS_IN_A_CHUNK } from "../anndata/layout.ts";
import type { CellData, CreateStore, GeneData, StoreWriter, WriteOptions } from "../output/contracts.ts";
import type { MatrixPlan } from "../output/sizes.ts";
import { type ArrayLayout, ChunkWriter } from "./chunk-writer.ts";
import { type CommitRecord, FORMAT_VERSION, ROOT_ATTRIBUTE } from "./format.ts";
import {
  type CellSettings,
  type DenseSettings,
  type MatrixSettings,
  type Written,
  writeCells,
  writeDenseMatrix,
  writeMatrix,
} from "./write-taps.ts";
import { ZarrWriter } from "./zarr-writer.ts";

class AnnDataWriter implements StoreWriter {
  readonly #store: ZarrWriter;
  readonly #layout: AnnDataLayout<ArrayLayout>;
  readonly #entriesPerChunk: number;
  readonly #arena = new Arena();

  constructor(folder: string, session: Session, { chunkMegabytes = 4 }: WriteOptions) {
    this.#store = new ZarrWriter(folder);
    this.#layout = new AnnDataLayout(this.#store, session.notice);
    this.#entriesPerChunk = 4_096 * Math.ceil(32 * chunkMegabytes);
  }

  /** An observer that joins the ragged ends which the tap's tasks hand on. */
  #joining<Settings>(
    tap: Tap<Settings, Written>,
    writers: readonly ChunkWriter[],
    position: number,
    settings: (range: number) => Settings,
  ): Observer<Settings, Written> {
    const syncJoined = () => this.#store.sync(writers.flatMap(({ written }) => written.splice(0)));
    const receive = ({ pieces, files }: Written) => {
      for (const [i, writer] of writers.entries()) for (const piece of pieces[i]) writer.place(piece);
      discard(largeBuffers(pieces));
      this.#store.sync(files);
      syncJoined();
    };
    const done = () => {
      for (const writer of writers) writer.finish();
      syncJoined();
    };
    return { tap, position, settings, receive, done };
  }

  matrixObserver(plan: MatrixPlan, geneCount: number, position: number): Observer {
    return plan.isDense
      ? this.#denseObserver(plan, geneCount, position)
      : this.#sparseObserver(plan, geneCount, position);
  }

  #denseObserver(plan: MatrixPlan, geneCount: number, position: number): Observer<DenseSettings, Written> {
    const chunkRows = Math.min(CELLS_IN_A_CHUNK, Math.ceil(this.#entriesPerChunk / geneCount));
    const layout = this.#store.declare(
      "X",
      plan.valueType,
      [plan.total.cells, geneCount],
      chunkRows,
      encoding("array"),
    );
    return this.#joining(writeDenseMatrix, [new ChunkWriter(layout, this.#arena)], position, (range) => ({
      layout,
      start: (plan.starts.get(range) ?? plan.total).entries,
    }));
  }

  #sparseObserver(plan: MatrixPlan, geneCount: number, position: number): Observer<MatrixSettings, Written> {
    const { cells, entries } = plan.total;
    this.#store.group("X", { ...encoding("csr_matrix"), shape: [cells, geneCount] });
    const arrays = [
      this.#store.declare("X/data", plan.valueType, [entries], this.#entriesPerChunk, {}),
      this.#store.declare("X/indices", "index", [entries], this.#entriesPerChunk, {}),
      this.#store.declare("X/indptr", "int64", [cells + 1], CELLS_IN_A_CHUNK, {}),
    ] as const;
    const writers = arrays.map((layout) => new ChunkWriter(layout, this.#arena));
    writers[2].append(Float64Array.of(0));
    return this.#joining(writeMatrix, writers, position, (range) => ({
      arrays,
      start: plan.starts.get(range) ?? plan.total,
    }));
  }

  cellObserver(plan: MatrixPlan, cells: CellData, position: number): Observer<CellSettings, Written> {
    const layout = this.#layout.declareCells(plan.total.cells, cells);
    const arrays = [layout.index, ...[...layout.parts, ...layout.embeddings].map((array) => array.layout)];
    const writers = arrays.map((array) => new ChunkWriter(array, this.#arena));
    return this.#joining(writeCells, writers, position, (range) => ({
      ...layout,
      firstCell: (plan.starts.get(range) ?? plan.total).cells,
      repeatFlags: plan.repeatFlags,
    }));
  }

  commit(plan: MatrixPlan, data: GeneData): Promise<void> {
    this.#layout.writeGeneData(data);
    const commit = { sequence: 1, cells: plan.total.cells, genes: data.genes.ids.length };
    const record: CommitRecord = { format_version: FORMAT_VERSION, commit };
    return this.#store.commit({ ...encoding("anndata"), [ROOT_ATTRIBUTE]: record });
  }

  close(): void {
    this.#store.abandon();
    this.#arena.release();
  }
}

export const createZarrStore: CreateStore = (...args) => new AnnDataWriter(...args);
