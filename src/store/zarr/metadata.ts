// What the metadata of Zarr v2 and v3 arrays says about shape and elements.
import { z } from "zod";
import { isNumberType } from "../../kernels/numbers.ts";
import type { Element } from "../arrays/tree.ts";

const lengths = z.array(z.int().nonnegative());
const chunkLengths = z.array(z.int().positive());
const attributes = z.record(z.string(), z.unknown());
const codec = z.looseObject({
  name: z.string(),
  configuration: z.looseObject({ chunk_shape: chunkLengths.optional() }).optional(),
});

export const attributesSchema = attributes;

export const arrayV2Schema = z.looseObject({
  shape: lengths,
  chunks: chunkLengths,
  dtype: z.union([z.string(), z.array(z.array(z.unknown()))]),
});

export const nodeV3Schema = z.discriminatedUnion("node_type", [
  z.object({
    node_type: z.literal("group"),
    attributes: attributes.optional(),
    consolidated_metadata: z.object({ metadata: attributes }).nullish(),
  }),
  z.looseObject({
    node_type: z.literal("array"),
    attributes: attributes.optional(),
    shape: lengths,
    data_type: z.union([
      z.string(),
      z.object({
        name: z.string(),
        configuration: z.object({ length_bytes: z.int().positive().optional() }).optional(),
      }),
    ]),
    chunk_grid: z.object({ name: z.literal("regular"), configuration: z.object({ chunk_shape: chunkLengths }) }),
    codecs: z.array(codec),
  }),
]);

type ArrayV3 = Extract<z.infer<typeof nodeV3Schema>, { node_type: "array" }>;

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
  if (kind === "S") return { type: "bytes", size };
  if (kind === "U") return { type: "utf32", size: 4 * size };
  return namedElement(kind === "O" ? "string" : kind === "b" ? "bool" : `${V2_KINDS[kind]}${8 * size}`);
}

/** The fields of a NumPy record type, or undefined if the place of any is unknown. */
export function fieldsV2(dtype: readonly (readonly unknown[])[]): Map<string, Element> | undefined {
  const fields: [string, Element, number][] = [];
  let recordSize = 0;
  for (const [name, type, shape] of dtype) {
    const element =
      typeof type === "string" && !type.startsWith(">") && shape === undefined ? elementV2(type) : undefined;
    if (!element || element.type === "text") return undefined;
    fields.push([String(name), element, recordSize]);
    recordSize += element.size;
  }
  return new Map(fields.map(([name, element, offset]) => [name, { ...element, field: { offset, recordSize } }]));
}

export function elementV3({ data_type: type }: ArrayV3): Element | undefined {
  if (typeof type === "string") return namedElement(type);
  const size = type.configuration?.length_bytes;
  if (size && type.name === "fixed_length_utf32") return { type: "utf32", size };
  return size && type.name === "null_terminated_bytes" ? { type: "bytes", size } : undefined;
}

/** With shards, that of the chunks inside them. */
export function chunkShapeV3({ codecs, chunk_grid }: ArrayV3): number[] {
  return (
    codecs.find(({ name }) => name === "sharding_indexed")?.configuration?.chunk_shape ??
    chunk_grid.configuration.chunk_shape
  );
}
