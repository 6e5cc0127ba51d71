// The driver's side of writing an AnnData store.
import { readFileSync } from "node:fs";
import { Arena, withArena } from "../../kernels/memory.ts";
import { discard, largeBuffers } from "../../stream/buffers.ts";
import { type Column, type ColumnSchema, makeUnique } from "../../stream/columns.ts";
import type { Session, Tap } from "../../stream/contracts.ts";
import { plural } from "../../stream/errors.ts";
import type { GeneTable } from "../../stream/genes.ts";
import type { Observer } from "../../stream/pass.ts";
import { bloscDecodedSize, decodeBlosc } from "../codecs/blosc.ts";
import { stripChecksum } from "../codecs/crc32c.ts";
import { decodeStrings } from "../codecs/strings.ts";
import { RepeatFinder } from "../output/repeated-names.ts";
import type { MatrixPlan } from "../output/sizes.ts";
import { arrayEncoding, declareFrame, encoding, partEncoder } from "./anndata-elements.ts";
import { type ArrayLayout, ChunkWriter, chunkPath, writeChunk } from "./chunk-writer.ts";
import { type CommitRecord, FORMAT_VERSION, ROOT_ATTRIBUTE } from "./format.ts";
import { StoreWriter } from "./store-writer.ts";
import { type CellSettings, type MatrixSettings, type Written, writeCells, writeMatrix } from "./write-taps.ts";

const CELLS_IN_A_CHUNK = 1 << 15;
const SCORE_ROWS_IN_A_CHUNK = 1 << 12;
export const DEFAULT_CHUNK_MEGABYTES = 4;

function readStringChunk(path: string): string[] {
  const frame = stripChecksum(readFileSync(path));
  return withArena((arena) => {
    const bytes = arena.bytes(bloscDecodedSize(frame));
    decodeBlosc(frame, bytes);
    return decodeStrings(bytes);
  });
}

function geneTableColumns({ ids, symbols, featureTypes }: GeneTable, hasRepeatedIds: boolean): Column[] {
  const text = (name: string, values: readonly string[]): Column => ({ name, type: "text", nullable: false, values });
  return [
    ...(hasRepeatedIds ? [text("gene_ids", ids)] : []),
    text("gene_symbols", symbols),
    {
      name: "feature_types",
      type: "category",
      nullable: false,
      levels: [...new Set(featureTypes)],
      values: featureTypes,
    },
  ];
}

export class AnnDataWriter {
  readonly store: StoreWriter;
  readonly #session: Session;
  readonly #arena = new Arena();

  constructor(folder: string, session: Session) {
    this.store = new StoreWriter(folder);
    this.#session = session;
    for (const name of ["layers", "obsm", "obsp", "varm", "varp", "uns"]) this.store.group(name, encoding("dict"));
  }

  /** An observer that joins the ragged ends which the tap's tasks hand on. */
  #joining<Settings>(
    tap: Tap<Settings, Written>,
    writers: readonly ChunkWriter[],
    position: number,
    settings: (range: number) => Settings,
  ): Observer<Settings, Written> {
    const syncJoined = () => this.store.sync(writers.flatMap(({ written }) => written.splice(0)));
    const receive = ({ pieces, files }: Written) => {
      for (const [i, writer] of writers.entries()) for (const piece of pieces[i]) writer.place(piece);
      discard(largeBuffers(pieces));
      this.store.sync(files);
      syncJoined();
    };
    const done = () => {
      for (const writer of writers) writer.finish();
      syncJoined();
    };
    return { tap, position, settings, receive, done };
  }

  /** Writes X from the blocks at `position`. A chunk of its indices takes `chunkMegabytes` before compression. */
  matrixObserver(
    plan: MatrixPlan,
    geneCount: number,
    position: number,
    chunkMegabytes = DEFAULT_CHUNK_MEGABYTES,
  ): Observer<MatrixSettings, Written> {
    const { cells, entries } = plan.total;
    const perChunk = 4_096 * Math.ceil(32 * chunkMegabytes);
    this.store.group("X", { ...encoding("csr_matrix"), shape: [cells, geneCount] });
    const arrays = [
      this.store.declare("X/data", plan.valueType, [entries], perChunk, {}),
      this.store.declare("X/indices", "index", [entries], perChunk, {}),
      this.store.declare("X/indptr", "int64", [cells + 1], CELLS_IN_A_CHUNK, {}),
    ] as const;
    const writers = arrays.map((layout) => new ChunkWriter(layout, this.#arena));
    writers[2].append(Float64Array.of(0));
    return this.#joining(writeMatrix, writers, position, (range) => ({
      arrays,
      start: plan.starts.get(range) ?? plan.total,
    }));
  }

  /** Writes obs and obsm from the blocks at `position`. `widths` names the embeddings. */
  cellObserver(
    plan: MatrixPlan,
    columns: readonly ColumnSchema[],
    widths: ReadonlyMap<string, number>,
    position: number,
  ): Observer<CellSettings, Written> {
    const { cells } = plan.total;
    const { index, parts, notices } = declareFrame(this.store, "obs", columns, cells, CELLS_IN_A_CHUNK);
    for (const notice of notices) this.#session.notice(notice);
    const embeddings = [...widths].map(([name, width]) => ({
      name,
      width,
      layout: this.store.declare(
        `obsm/${name}`,
        "float64",
        [cells, width],
        SCORE_ROWS_IN_A_CHUNK,
        arrayEncoding("float64"),
      ),
    }));
    const writers = [index, ...[...parts, ...embeddings].map(({ layout }) => layout)].map(
      (layout) => new ChunkWriter(layout, this.#arena),
    );
    const joining = this.#joining(writeCells, writers, position, (range) => ({
      index,
      parts,
      embeddings,
      firstCell: (plan.starts.get(range) ?? plan.total).cells,
    }));
    const finder = new RepeatFinder(this.#session.scratch.folder("names"), cells);
    return {
      ...joining,
      receive(written) {
        if (written.nameHashes) finder.add(written.nameHashes);
        joining.receive(written);
      },
      done: () => {
        joining.done();
        this.#renameRepeats(index, finder);
      },
    };
  }

  #renameRepeats(index: ArrayLayout, finder: RepeatFinder): void {
    let count = 0;
    for (const positions of finder.repeats()) {
      count += positions.length;
      for (let next = 0; next < positions.length; ) {
        const chunk = Math.floor(positions[next] / index.chunkLength);
        const names = readStringChunk(chunkPath(index, chunk));
        for (; positions[next] < (chunk + 1) * index.chunkLength; next++)
          names[positions[next] % index.chunkLength] += `#${positions[next] + 1}`;
        writeChunk(index, chunk, names);
        this.store.sync([chunkPath(index, chunk)]);
      }
    }
    if (count > 0)
      this.#session.notice(
        `Made ${plural(count, "repeated cell name")} unique by adding #ROW; obs/barcode keeps the originals.`,
      );
  }

  /** Writes a data frame with a row for each gene. Of columns with one name, the last is kept. */
  geneFrame(path: string, genes: GeneTable, extra: readonly Column[]): void {
    const names = makeUnique(genes.ids);
    const fixed = geneTableColumns(
      genes,
      names.some((name, gene) => name !== genes.ids[gene]),
    );
    const columns = new Map([...fixed, ...extra, ...fixed].map((column) => [column.name, column]));
    const { index, parts, notices } = declareFrame(this.store, path, [...columns.values()], names.length, names.length);
    for (const notice of notices) this.#session.notice(notice);
    this.store.fill(index, names);
    for (const part of parts) this.store.fill(part.layout, partEncoder(part)(columns.get(part.column)?.values ?? []));
  }

  commit(cells: number, genes: number): Promise<void> {
    const record: CommitRecord = { format_version: FORMAT_VERSION, commit: { sequence: 1, cells, genes } };
    return this.store.commit({ ...encoding("anndata"), [ROOT_ATTRIBUTE]: record });
  }

  close(): void {
    this.store.abandon();
    this.#arena.release();
  }
}
