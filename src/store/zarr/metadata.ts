// What the metadata of Zarr v2 and v3 arrays says about shape and elements.
import { z } from "zod";
import { isNumberType } from "../../kernels/numbers.ts";
import type { Element } from "../arrays/tree.ts";

const lengths = z.array(z.int().nonnegative());
const chunkLengths = z.array(z.int().positive());
export const attributesSchema = z.record(z.string(), z.unknown());
/** From Zarr 3.1 on, what needs no configuration may be given by its name alone. */
const spelledOut = (given: unknown) => (typeof given === "string" ? { name: given } : given);
const codec = z.preprocess(spelledOut, z.looseObject({ name: z.string(), configuration: attributesSchema.optional() }));
const codecV2 = z.looseObject({ id: z.string() });
const separator = z.enum([".", "/"]);
const fillValue = z.union([z.number(), z.string(), z.boolean(), z.null(), z.array(z.unknown()), attributesSchema]);

const sharding = z.object({
  chunk_shape: chunkLengths,
  codecs: z.array(codec),
  index_codecs: z.tuple(
    [
      z.preprocess(
        spelledOut,
        z.object({ name: z.literal("bytes"), configuration: z.object({ endian: z.literal("little") }).optional() }),
      ),
    ],
    z.preprocess(spelledOut, z.object({ name: z.literal("crc32c") })),
  ),
  index_location: z.enum(["start", "end"]).optional(),
});

export const arrayV2Schema = z.looseObject({
  shape: lengths,
  chunks: chunkLengths,
  dtype: z.union([z.string(), z.array(z.array(z.unknown()))]),
  order: z.enum(["C", "F"]),
  compressor: codecV2.nullable(),
  filters: z.array(codecV2).nullish(),
  fill_value: fillValue,
  dimension_separator: separator.nullish(),
});

const dataType = z.union([
  z.string(),
  z.object({
    name: z.string(),
    configuration: z.looseObject({ length_bytes: z.int().positive().optional() }).optional(),
  }),
]);

export const nodeV3Schema = z.discriminatedUnion("node_type", [
  z.object({
    node_type: z.literal("group"),
    attributes: attributesSchema.optional(),
    consolidated_metadata: z.object({ metadata: attributesSchema }).nullish(),
  }),
  z.looseObject({
    node_type: z.literal("array"),
    attributes: attributesSchema.optional(),
    shape: lengths,
    data_type: dataType,
    chunk_grid: z.object({ name: z.literal("regular"), configuration: z.object({ chunk_shape: chunkLengths }) }),
    chunk_key_encoding: z.preprocess(
      spelledOut,
      z.strictObject({
        name: z.enum(["default", "v2"]),
        configuration: z.strictObject({ separator: separator.optional() }).optional(),
      }),
    ),
    fill_value: fillValue,
    codecs: z.array(codec).min(1),
    storage_transformers: z.tuple([]).optional(),
  }),
]);

export type NodeV3 = z.infer<typeof nodeV3Schema>;
type ArrayV3 = Extract<NodeV3, { node_type: "array" }>;

const V2_KINDS: Record<string, string> = { i: "int", u: "uint", f: "float" };

function namedElement(name: string): Element | undefined {
  if (name === "bool") return { type: "boolean", size: 1 };
  if (name === "string") return { type: "text", size: 8 };
  return isNumberType(name) || name === "float16"
    ? { type: name, size: Number(name.replace(/\D+/, "")) / 8 }
    : undefined;
}

/** From a NumPy type string such as "<i4". */
export function elementV2(dtype: string): Element | undefined {
  const [, kind, digits] = /^[<>|]([a-zA-Z])(\d*)$/.exec(dtype) ?? [];
  const size = Number(digits);
  if ((kind === "S" || kind === "U") && size === 0) return undefined;
  if (kind === "S") return { type: "bytes", size };
  if (kind === "U") return { type: "utf32", size: 4 * size };
  return namedElement(kind === "O" ? "string" : kind === "b" ? "bool" : `${V2_KINDS[kind]}${8 * size}`);
}

/** The fields of a record type, or undefined if the place of any is unknown. */
function fieldsOf(
  dtype: readonly (readonly unknown[])[],
  elementOf: (type: unknown) => Element | undefined,
): Map<string, Element> | undefined {
  const fields: [string, Element, { offset: number; width?: number }][] = [];
  let recordSize = 0;
  for (const [name, type, shape] of dtype) {
    const element = elementOf(type);
    const { success, data } = z.tuple([z.int().positive()]).optional().safeParse(shape);
    if (!element || element.type === "text" || !success) return undefined;
    fields.push([String(name), element, { offset: recordSize, width: data?.[0] }]);
    recordSize += element.size * (data?.[0] ?? 1);
  }
  return new Map(fields.map(([name, element, place]) => [name, { ...element, field: { ...place, recordSize } }]));
}

export function fieldsV2(dtype: readonly (readonly unknown[])[]): Map<string, Element> | undefined {
  return fieldsOf(dtype, (type) => (typeof type === "string" && !type.startsWith(">") ? elementV2(type) : undefined));
}

const fieldV3 = z.union([
  z.tuple([z.string(), dataType]),
  z.object({ name: z.string(), data_type: dataType }).transform(({ name, data_type }) => [name, data_type]),
]);

/** zarr-python has had two names for records, each with its own way to list the fields. */
export function fieldsV3({ data_type: type }: ArrayV3): Map<string, Element> | undefined {
  const isRecord = typeof type === "object" && ["structured", "struct"].includes(type.name);
  const pairs = z.array(fieldV3).safeParse(isRecord && type.configuration?.fields).data;
  return pairs && fieldsOf(pairs, (field) => elementV3({ data_type: field as ArrayV3["data_type"] }));
}

export function elementV3({ data_type: type }: Pick<ArrayV3, "data_type">): Element | undefined {
  if (typeof type === "string") return namedElement(type);
  const size = type.configuration?.length_bytes;
  if (size && size % 4 === 0 && type.name === "fixed_length_utf32") return { type: "utf32", size };
  return size && type.name === "null_terminated_bytes" ? { type: "bytes", size } : undefined;
}

/** How an array's chunks are spread over files. */
export interface ChunkFiles {
  /** A file's name is these and its coordinates, joined by the separator. */
  readonly prefix: readonly string[];
  readonly separator: string;
  readonly shards?: {
    /** The chunks in a shard, along each axis. */
    readonly grid: readonly number[];
    readonly hasChecksum: boolean;
    readonly isIndexFirst: boolean;
  };
}

export interface Chunking {
  /** With shards, that of the chunks inside them. */
  readonly chunkShape: readonly number[];
  readonly chunkFiles: ChunkFiles;
  /** The array's metadata as it would be without shards. */
  readonly metadata: Readonly<Record<string, unknown>>;
}

export function chunkingV2(metadata: z.infer<typeof arrayV2Schema>): Chunking {
  const chunkFiles = { prefix: [], separator: metadata.dimension_separator ?? "." };
  return { chunkShape: metadata.chunks, chunkFiles, metadata };
}

/** Undefined for shards that are nested, inside another codec, or not a whole number of chunks. */
export function chunkingV3(metadata: ArrayV3): Chunking | undefined {
  const { codecs, chunk_grid: outer, chunk_key_encoding: keys } = metadata;
  const [prefix, usual] = keys.name === "default" ? [["c"], "/"] : [[], "."];
  const chunkFiles = { prefix, separator: keys.configuration?.separator ?? usual };
  const outerShape = outer.configuration.chunk_shape;
  const isSharding = ({ name }: { name: string }) => name === "sharding_indexed";
  if (!codecs.some(isSharding)) return { chunkShape: outerShape, chunkFiles, metadata };

  const inner = sharding.safeParse(codecs[0].configuration).data;
  if (codecs.length > 1 || inner?.chunk_shape.length !== outerShape.length || inner.codecs.some(isSharding))
    return undefined;
  const { chunk_shape: chunkShape, index_codecs: indexCodecs } = inner;
  const grid = outerShape.map((length, axis) => length / chunkShape[axis]);
  if (!grid.every(Number.isInteger) || indexCodecs.length > 2) return undefined;
  const shards = { grid, hasChecksum: indexCodecs.length === 2, isIndexFirst: inner.index_location === "start" };
  const chunkGrid = { name: "regular", configuration: { chunk_shape: chunkShape } };
  return {
    chunkShape,
    chunkFiles: { ...chunkFiles, shards },
    metadata: { ...metadata, codecs: inner.codecs, chunk_grid: chunkGrid },
  };
}
