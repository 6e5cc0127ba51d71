/** The root attribute that marks a store as ours. */
export const ROOT_ATTRIBUTE = "cellbrook";

export const ROOT = "zarr.json";

/** Zarr's two ways to name chunks. A replaced array takes the one that it did not have, so both can lie side by side. */
export type ChunkKeys = "default" | "v2";

interface ArrayMarks {
  readonly codecs?: unknown;
  readonly chunk_key_encoding?: { readonly configuration?: { readonly separator?: unknown } };
}

/** Whether we wrote an array of a store of ours: its chunks lie in one folder, and end in a checksum. */
export function isOwnArray(metadata: object): boolean {
  const { codecs, chunk_key_encoding: keys } = metadata as ArrayMarks;
  return Array.isArray(codecs) && codecs.at(-1)?.name === "crc32c" && keys?.configuration?.separator === ".";
}

/** A chunk spans whole rows. */
export function chunkPlace(dimensions: number, index: number): number[] {
  return Array.from({ length: dimensions }, (_, axis) => (axis === 0 ? index : 0));
}

export function chunkName(keys: ChunkKeys, dimensions: number, index: number): string {
  return [...(keys === "default" ? ["c"] : []), ...chunkPlace(dimensions, index)].join(".") || "0";
}

const METADATA = String.raw`zarr\.json|\.z(array|attrs|group|metadata)`;
const STORE_FILE = new RegExp(
  String.raw`^((X|layers|raw|(obs|var)[mp]?|uns)/(.*/)?(${METADATA}|c|(c\.)?\d+(\.\d+)*)|${METADATA})$`,
  "s",
);

/** Whether it is metadata or a chunk of AnnData in Zarr, whoever wrote it. All else in a store's folder is the user's. */
export function isZarrStoreFile(key: string): boolean {
  return STORE_FILE.test(key);
}
