// The groups and arrays of one commit of a Zarr v3 store. No file that the previous commit needs loses a value.

import { isDeepStrictEqual } from "node:util";
import { bytesOf, withArena } from "../../kernels/memory.ts";
import { USUAL_GENES } from "../../stream/long-lists.ts";
import { isWithin } from "../../stream/parts.ts";
import { elementCount } from "../arrays/tree.ts";
import type { Attributes, RecordField, StoredType, TreeWriter } from "../arrays/tree-writer.ts";
import { type ArrayValues, elementWidth, packRecords, runsIn } from "../arrays/tree-writer.ts";
import { foldedName, stageFolder } from "../output/staging.ts";
import type { Transaction } from "../output/transaction.ts";
import { type ArrayLayout, type ChunkSink, ChunkWriter, keyOfChunk } from "./chunk-writer.ts";
import { chunksOf, type OpenCommit } from "./commit.ts";
import { type ArraySpec, arrayMetadata, chunkShapeOf, groupMetadata } from "./node-metadata.ts";

/** For arrays that are written whole. */
const ELEMENTS_IN_A_CHUNK = 1 << 19;

/** Strings of a fixed `size`, as NumPy has them. */
function utf32(strings: readonly string[], size: number): Uint8Array {
  const points = new Uint32Array((strings.length * size) / 4);
  for (const [i, text] of strings.entries()) {
    let at = (i * size) / 4;
    for (const character of text) points[at++] = character.codePointAt(0) as number;
  }
  return bytesOf(points);
}

export class ZarrWriter implements TreeWriter<ArrayLayout> {
  readonly nodes = new Map<string, Attributes>();
  /** The arrays that keep the chunks of the previous commit, and perhaps gain more. */
  readonly continued = new Set<string>();
  /** An array that is declared within these continues the previous one at its path, if only its length differs. */
  readonly growing: string[] = [];
  readonly #transaction: Transaction;
  readonly #previous?: OpenCommit;
  readonly #specs = new Map<string, ArraySpec>();
  /** The previous nodes by their folded paths, since on many systems those share a folder. */
  readonly #namesakes: ReadonlyMap<string, Attributes>;

  constructor(transaction: Transaction, previous?: OpenCommit) {
    this.#transaction = transaction;
    this.#previous = previous;
    this.#namesakes = new Map(Array.from(previous?.nodes ?? [], ([path, node]) => [foldedName(path), node]));
  }

  group(path: string, attributes: Attributes): void {
    this.nodes.set(path, groupMetadata(attributes));
  }

  #keep(path: string, node: Attributes): void {
    this.nodes.set(path, node);
    this.continued.add(path);
  }

  /** Keeps the nodes of the previous commit that lie outside these. */
  keepAllBut(groups: readonly string[]): void {
    const left = new Set(groups);
    const isLeft = (path: string): boolean =>
      left.has(path) || (path.includes("/") && isLeft(path.slice(0, path.lastIndexOf("/"))));
    for (const [path, node] of this.#previous?.nodes ?? []) if (!isLeft(path)) this.#keep(path, node);
  }

  /** The spec with the previous array's chunks, if it then describes that array but for the number of rows. */
  #asBefore(path: string, spec: ArraySpec): ArraySpec | undefined {
    const node = this.#previous?.nodes.get(path);
    const chunks = chunksOf(node);
    if (!node || !chunks) return undefined;
    const like = { ...spec, keys: chunks.keys, chunkRows: chunks.chunkRows };
    const metadata = arrayMetadata({ ...like, shape: [...chunks.shape.slice(0, 1), ...spec.shape.slice(1)] });
    const isSame = Object.entries(metadata).every(([name, value]) => isDeepStrictEqual(value, node[name]));
    return isSame && chunks.shape.length === spec.shape.length ? like : undefined;
  }

  #add(path: string, spec: ArraySpec): ArrayLayout {
    this.nodes.set(path, arrayMetadata(spec));
    this.#specs.set(path, spec);
    const { type, shape, keys } = spec;
    const chunkLength = elementCount(chunkShapeOf(spec));
    return { staging: this.#transaction.staging, path, keys, type, chunkLength, dimensions: shape.length };
  }

  #fresh(path: string, spec: Omit<ArraySpec, "keys">): ArraySpec {
    const node = this.#previous?.nodes.get(path) ?? this.#namesakes.get(foldedName(path));
    const taken = node?.chunk_key_encoding as { name?: unknown } | undefined;
    return { ...spec, keys: taken?.name === "default" ? "v2" : "default" };
  }

  declare(
    path: string,
    type: StoredType,
    shape: readonly number[],
    chunkRows: number,
    attributes: Attributes,
  ): ArrayLayout {
    const fresh = this.#fresh(path, { type, shape, chunkRows, attributes });
    const growing = this.growing.some((group) => isWithin(path, group)) ? this.#asBefore(path, fresh) : undefined;
    // Texts that have become long need shorter chunks.
    const continues = growing && !(type === "string" && isWithin(path, "obs") && chunkRows < growing.chunkRows);
    if (continues) this.continued.add(path);
    stageFolder(this.#transaction.staging, path);
    return this.#add(path, continues ? growing : fresh);
  }

  array(path: string, type: StoredType, shape: readonly number[], values: ArrayValues, attributes: Attributes): void {
    const chunkRows = Math.min(
      shape[0] ?? 1,
      type === "string" ? USUAL_GENES : Math.ceil(ELEMENTS_IN_A_CHUNK / (shape[1] || 1)),
    );
    this.fill(this.#add(path, this.#fresh(path, { type, shape, chunkRows, attributes })), values);
  }

  records(path: string, count: number, fields: readonly RecordField[], attributes: Attributes): void {
    const sized = fields.map((field) => {
      const strings = field.type === "string" ? (field.runs as string[][]).flat() : undefined;
      const longest = strings?.reduce((most, { length }) => Math.max(most, length), 1);
      return { ...field, size: longest ? 4 * longest : elementWidth(field.type) };
    });
    const recordSize = sized.reduce((sum, { size }) => sum + size, 0);
    const chunkRows = Math.min(count, Math.ceil((8 * ELEMENTS_IN_A_CHUNK) / recordSize));
    const layout = this.declare(path, "uint8", [count], chunkRows, attributes);
    const types = sized.map(({ name, type, size }) => [
      name,
      type === "string" ? { name: "fixed_length_utf32", configuration: { length_bytes: size } } : type,
    ]);
    this.nodes.set(path, {
      ...this.nodes.get(path),
      data_type: { name: "structured", configuration: { fields: types } },
      fill_value: Buffer.alloc(recordSize).toString("base64"),
    });
    const ofBytes = { ...layout, chunkLength: layout.chunkLength * recordSize };
    this.send(this.#encode(ofBytes, packRecords(count, sized, utf32)));
  }

  #encode(layout: ArrayLayout, values: ArrayValues, sink?: ChunkSink): string[] {
    return withArena((arena) => {
      const writer = new ChunkWriter(layout, arena, 0, sink);
      for (const run of runsIn(values)) writer.append(run);
      writer.finish();
      return writer.written;
    });
  }

  #isUnchanged(layout: ArrayLayout, values: ArrayValues): boolean {
    const { path } = layout;
    const [spec, chunks] = [this.#specs.get(path), chunksOf(this.#previous?.nodes.get(path))];
    if (!spec || !chunks || chunks.shape[0] !== spec.shape[0] || !this.#asBefore(path, spec)) return false;
    let isSame = true;
    this.#encode({ ...layout, keys: chunks.keys }, values, (old, index, bytes) => {
      const stored = isSame ? this.#previous?.tree.files.read(keyOfChunk(old, index)) : undefined;
      isSame = stored !== undefined && Buffer.compare(stored, bytes) === 0;
    });
    return isSame;
  }

  fill(layout: ArrayLayout, values: ArrayValues): void {
    if (this.#isUnchanged(layout, values)) {
      this.#keep(layout.path, this.#previous?.nodes.get(layout.path) as Attributes);
      return;
    }
    stageFolder(layout.staging, layout.path);
    this.send(this.#encode(layout, values));
  }

  send(keys: readonly string[]): void {
    for (const key of keys) this.#transaction.send(key);
  }
}
