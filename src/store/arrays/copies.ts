// Describes groups and arrays of any kind, so that they can be written again as they are.

import type { Hash } from "node:crypto";
import { bytesOf, withArena } from "../../kernels/memory.ts";
import { convertNumbers } from "../../kernels/numbers.ts";
import type { CopiedArray, CopiedNode, Elements, ElementType } from "../../stream/parts.ts";
import { checkLimit, limitOf } from "../limits.ts";
import { type Chunk, chunkLength } from "./chunks.ts";
import { ArrayReader } from "./reader.ts";
import { type ArrayRef, checkDeclared, type Element, elementCount, isText, type Tree } from "./tree.ts";
import { elementWidth, heldAs, storeNumbers } from "./tree-writer.ts";

export function elementTypeOf(element: Element): ElementType {
  if (isText(element)) return "string";
  return ({ boolean: "bool", float16: "float32" } as Record<string, ElementType>)[element.type] ?? element.type;
}

/** The bytes of a chunk's numbers as `type`. A reader may have given them another type. */
function bytesAs(chunk: Exclude<Chunk, { strings: unknown }>, type: Exclude<ElementType, "string">, count: number) {
  if ("bytes" in chunk && chunk.type === (type === "bool" ? "uint8" : type)) return chunk.bytes;
  return withArena((arena) => {
    const values = arena.float64(Math.min(count, chunkLength(chunk)));
    if ("fill" in chunk) values.fill(Number(chunk.fill));
    else convertNumbers(chunk.bytes, chunk.type, values);
    return storeNumbers(new Uint8Array(values.length * elementWidth(type)), type, values);
  });
}

/** Every list of whole numbers below `lengths`, in row-major order. */
function* placesIn(lengths: readonly number[]): Generator<number[]> {
  if (lengths.length === 0) yield [];
  else
    for (const lead of placesIn(lengths.slice(0, -1)))
      for (let i = 0; i < (lengths.at(-1) ?? 0); i++) yield [...lead, i];
}

const offsetIn = (shape: readonly number[], place: readonly number[]) =>
  shape.reduce((offset, length, axis) => offset * length + (place[axis] ?? 0), 0);

/** The rows that one row of chunks holds. */
async function readStrip(reader: ArrayReader, type: ElementType, strip: number): Promise<Elements> {
  const { shape, chunkShape } = reader.array;
  const extent = shape.map((length, axis) => (axis ? length : Math.min(chunkShape[0], length - strip * chunkShape[0])));
  const size = elementWidth(type);
  const strings = new Array<string>(type === "string" ? elementCount(extent) : 0);
  const bytes = new Uint8Array(type === "string" ? 0 : elementCount(extent) * size);
  for (const place of placesIn(extent.map((length, axis) => Math.ceil(length / chunkShape[axis])))) {
    const chunk = await reader.chunk(place.with(0, strip));
    const origin = place.map((index, axis) => index * chunkShape[axis]);
    const counts = origin.map((start, axis) => Math.min(chunkShape[axis], extent[axis] - start));
    const source = "strings" in chunk || type === "string" ? undefined : bytesAs(chunk, type, elementCount(chunkShape));
    // The last axes are one run, as far as the chunk spans them whole.
    const split = Math.max(
      0,
      extent.findLastIndex((length, axis) => length !== chunkShape[axis]),
    );
    const length = elementCount(counts.slice(split));
    for (const lead of placesIn(counts.slice(0, split))) {
      const from = offsetIn(chunkShape, lead);
      const to = offsetIn(extent, origin) + offsetIn(extent, lead);
      if (source) bytes.set(source.subarray(from * size, (from + length) * size), to * size);
      else if ("strings" in chunk)
        for (const [i, text] of chunk.strings.slice(from, from + length).entries()) strings[to + i] = text;
      else if ("fill" in chunk) strings.fill(String(chunk.fill), to, to + length);
    }
  }
  return type === "string" ? strings : heldAs(type, bytes);
}

function copiedArray(tree: Tree, array: ArrayRef, isHeldWhole = false): CopiedArray {
  const { shape, chunkShape, element, path } = array;
  const [type, count] = [elementTypeOf(element), elementCount(shape)];
  checkDeclared(tree, path, type === "string" ? "names" : "values", count);
  const strip = isHeldWhole ? count : Math.min(count, (chunkShape[0] ?? 1) * elementCount(shape.slice(1)));
  checkLimit(`${tree.label} (${path})`, "values in one side array", strip);
  async function* runs() {
    const reader = new ArrayReader(array);
    try {
      if (shape.length === 0) {
        const chunk = await reader.chunk([]);
        yield "strings" in chunk || type === "string"
          ? await reader.strings(0, 1)
          : heldAs(type, bytesAs(chunk, type, 1).slice());
      }
      for (let at = 0; count > 0 && at * chunkShape[0] < shape[0]; at++) yield await readStrip(reader, type, at);
    } finally {
      reader.close();
    }
  }
  return { type, shape, runs };
}

/** AnnData writes None without a value in HDF5, and reads it by its attributes alone. */
const NONE: CopiedArray = {
  type: "bool",
  shape: [],
  async *runs() {
    yield Uint8Array.of(0);
  },
};

/** Undefined if any of it is of a kind that cannot be read. Links can make a circle, hence the bounds. */
export function describeCopy(tree: Tree, root: string): Promise<CopiedNode | undefined> {
  let entriesLeft = limitOf("entries in uns");
  async function describe(path: string, above: readonly unknown[]): Promise<CopiedNode | undefined> {
    const node = await tree.node(path);
    if (!node || entriesLeft-- === 0) return undefined;
    const { attributes, array, fields, identity } = node;
    if (attributes["encoding-type"] === "null") return { attributes, array: NONE };
    if (array) return { attributes, array: copiedArray(tree, array) };
    if (fields) {
      const lists = new Map<string, CopiedArray>();
      for (const [name, field] of fields) {
        if (field?.shape.length !== 1 || field.element.field?.width !== undefined) return undefined;
        checkLimit(`${tree.label} (${path})`, "values in one side array", fields.size * field.shape[0]);
        lists.set(name, copiedArray(tree, field, true));
      }
      return { attributes, fields: lists };
    }
    if (!node.isGroup || above.includes(identity) || above.length >= limitOf("levels of nesting")) return undefined;
    const children = new Map<string, CopiedNode>();
    for (const name of (await tree.children(path)).sort()) {
      const child = await describe(`${path}/${name}`, [...above, identity]);
      if (!child) return undefined;
      children.set(name, child);
    }
    return { attributes, children };
  }
  return describe(root, []);
}

export function pickElements(run: Elements, type: ElementType, rowLength: number, rows: Uint32Array): Elements {
  if (type === "string")
    return [...rows].flatMap((row) => (run as string[]).slice(row * rowLength, (row + 1) * rowLength));
  const [bytes, size] = [bytesOf(run as Uint8Array), rowLength * elementWidth(type)];
  const picked = new Uint8Array(rows.length * size);
  for (const [i, row] of rows.entries()) picked.set(bytes.subarray(row * size, (row + 1) * size), i * size);
  return heldAs(type, picked);
}

/** Its members, shapes and values. */
export async function addToHash(hash: Hash, node: CopiedNode): Promise<Hash> {
  const arrays = "array" in node ? [node.array] : "fields" in node ? node.fields.values() : [];
  const members = "array" in node ? [] : [...("fields" in node ? node.fields : node.children).keys()];
  hash.update(JSON.stringify([members, node.attributes.shape, node.attributes["column-order"]]));
  for (const { shape, runs } of arrays) {
    hash.update(String(shape));
    for await (const run of runs()) hash.update(ArrayBuffer.isView(run) ? bytesOf(run) : `${run.join("\0")}\0`);
  }
  if ("children" in node) for (const child of node.children.values()) await addToHash(hash, child);
  return hash;
}
