// A Zarr store, for `verify`.

import { posix } from "node:path";
import type { Session } from "../../stream/contracts.ts";
import { damagedError, listNames } from "../../stream/errors.ts";
import { hasRepeats } from "../../stream/lists.ts";
import { absolutePath } from "../../stream/paths.ts";
import { readArrayColumn } from "../arrays/columns.ts";
import { readNameList, readStrings } from "../arrays/reader.ts";
import { type ArrayRef, elementCount, requireVector } from "../arrays/tree.ts";
import { type Chunks, chunksOf, type OpenCommit, readCommit, unusedFiles } from "../zarr/commit.ts";
import { openStoreFiles } from "../zarr/files.ts";
import { chunkName, isOwnArray, ROOT } from "../zarr/format.ts";
import { checkRootChecksum } from "../zarr/root-checksum.ts";
import { type CellSpan, type Fault, runJobs, type StoreParts, unlessDamaged } from "./contracts.ts";
import { verifyZarrChunks } from "./jobs.ts";
import type { BadChunk } from "./zarr-chunks.ts";
import { findShapeFaults, findStaleNodes, rowsOf } from "./zarr-metadata.ts";
import { cellsOfEntries, findBadOffsets } from "./zarr-offsets.ts";

const ELEMENTS_IN_A_TASK = 1 << 21;

class ZarrParts implements StoreParts {
  readonly commit: OpenCommit;
  readonly places = {
    commit: ROOT,
    indices: "X/indices",
    names: "obs/_index",
    totals: "obs/total_counts",
    saved: "uns/cellbrook",
  };
  readonly hasSparseMatrix: boolean;
  readonly #isRootOurs: boolean;
  /** The arrays that we wrote. */
  readonly #chunks = new Map<string, Chunks>();

  constructor(commit: OpenCommit, isRootOurs: boolean) {
    this.commit = commit;
    this.#isRootOurs = isRootOurs;
    for (const [path, node] of commit.nodes) {
      const chunks = chunksOf(node);
      if (chunks && isOwnArray(node)) this.#chunks.set(path, chunks);
    }
    this.hasSparseMatrix = this.#chunks.has("X/data");
  }

  /** Undefined for one that is not ours, or whose metadata is not valid. */
  async #array(path: string, onProblem?: (problem: string) => void): Promise<ArrayRef | undefined> {
    const { tree } = this.commit;
    return this.#chunks.has(path)
      ? (await unlessDamaged(tree.label, () => tree.node(path), onProblem))?.array
      : undefined;
  }

  #fault({ path, index, problem, rows }: BadChunk, cellsOfRows: CellSpan | undefined = rows): Fault {
    const { keys, shape } = this.#chunks.get(path) as Chunks;
    const file = `${path}/${chunkName(keys, shape.length, index)}`;
    const kind = rowsOf(path);
    // An offset ends one cell and starts the next.
    const first = Math.max(0, cellsOfRows.first - Number(kind === "offsets"));
    const count = Math.min(this.commit.cells, cellsOfRows.first + cellsOfRows.count) - first;
    const hasCells = kind !== undefined && kind !== "genes" && count > 0;
    return {
      file,
      problem: problem.replace(/^chunk [\d.]+ of .* (is missing|cannot be read)/s, "the chunk $1"),
      ...(hasCells && { cells: { first, count } }),
    };
  }

  async #scan(session: Session, stage: string, isWanted: (path: string) => boolean): Promise<Fault[]> {
    const faults: Fault[] = [];
    const tasks = [];
    for (const [path, { count }] of [...this.#chunks].filter(([path]) => isWanted(path))) {
      const array = await this.#array(path, (problem) => faults.push({ file: path, problem }));
      if (!array) continue;
      const levelCount = /^(obs|var)\/[^/]+\/codes$/.test(path)
        ? this.#chunks.get(`${posix.dirname(path)}/categories`)?.shape[0]
        : undefined;
      const step = Math.ceil(ELEMENTS_IN_A_TASK / elementCount(array.chunkShape));
      for (let first = 0; first < count; first += step) {
        const end = Math.min(count, first + step);
        tasks.push({ size: end - first, describe: () => ({ array, first, end, levelCount }) });
      }
    }
    const bad: BadChunk[] = [];
    for await (const found of runJobs(session, verifyZarrChunks, tasks, { stage, unit: "chunks" })) bad.push(...found);
    const ofEntries = bad.filter(({ path }) => rowsOf(path) === "entries");
    const indptr = await this.#array("X/indptr");
    const spans =
      indptr &&
      (await cellsOfEntries(
        indptr,
        ofEntries.map(({ rows }) => rows),
      ));
    return [
      ...faults,
      ...bad.filter(({ path }) => rowsOf(path) !== "entries").map((chunk) => this.#fault(chunk)),
      ...ofEntries.map((chunk, i) => this.#fault(chunk, spans?.[i] ?? { first: 0, count: this.commit.cells })),
    ];
  }

  scanMatrix(session: Session): Promise<Fault[]> {
    return this.#scan(session, "Finding the damage", (path) => rowsOf(path) === "entries");
  }

  async #findRepeatedGenes(): Promise<Fault[]> {
    const index = await this.#array("var/_index");
    const names = (index && (await unlessDamaged(index.label, () => readNameList(index)))) ?? [];
    if (!hasRepeats(names)) return [];
    const seen = new Set<string>();
    const repeats = names.filter((name) => seen.size === seen.add(name).size);
    return repeats.length > 0 ? [{ file: "var/_index", problem: `it lists ${listNames(repeats)} more than once` }] : [];
  }

  async scanRest(session: Session): Promise<Fault[]> {
    const { nodes, tree } = this.commit;
    const foreign = [...nodes].filter(([path, node]) => node.node_type === "array" && !this.#chunks.has(path));
    if (foreign.length > 0)
      session.notice(
        `${tree.label}: did not check ${listNames(foreign.map(([path]) => path))}, which another program wrote.`,
      );
    const [indptr, data] = [await this.#array("X/indptr"), this.#chunks.get("X/data")];
    return [
      ...findShapeFaults(this.commit),
      ...(await this.#scan(session, "Checksums", (path) => rowsOf(path) !== "entries")),
      ...(indptr && data ? await findBadOffsets(indptr, data.shape[0]) : []).map((chunk) => this.#fault(chunk)),
      ...(await this.#findRepeatedGenes()),
    ];
  }

  staleFiles(): Fault[] {
    return findStaleNodes(this.commit, this.#isRootOurs);
  }

  unusedFiles(keys: readonly string[]): string[] {
    const retired = new Set(this.commit.retired);
    const isRetired = (key: string) => {
      const [folder, name] = [posix.dirname(key), posix.basename(key)];
      // Another program keeps an array's chunks in a folder.
      if (retired.has(key.replace(/\/c(\/\d+)+$/, ""))) return true;
      return (
        retired.has(folder) &&
        name !== ROOT &&
        this.#chunks.get(folder)?.keys !== (name.startsWith("c") ? "default" : "v2")
      );
    };
    return unusedFiles(keys, this.commit).filter((key) => !isRetired(key));
  }

  async readLabels(column: string, { first, count }: CellSpan): Promise<readonly (string | null)[]> {
    const vector = (path: string) => requireVector(this.commit.tree, `obs/${column}${path}`);
    const isCategory = this.commit.nodes.has(`obs/${column}/codes`);
    const values = await vector(isCategory ? "/codes" : "");
    const levels = isCategory ? await readStrings(await vector("/categories")) : undefined;
    return (await readArrayColumn({ kind: "array-column", values, levels, asText: true }, first, count)) as (
      | string
      | null
    )[];
  }
}

/** Undefined for a Zarr store that is not ours. */
export function openZarrParts(label: string): StoreParts | undefined {
  const root = openStoreFiles({ label, path: absolutePath(label) }).read(ROOT, "bytes of metadata");
  if (!root) throw damagedError(label, "it is missing");
  // Ahead of the version, which damage may have raised.
  const isRootOurs = checkRootChecksum(label, root);
  const commit = readCommit(label);
  return commit && new ZarrParts(commit, isRootOurs);
}
