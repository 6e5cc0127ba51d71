// The names that Arrow stores and Feather files of ours are made with. docs/arrow.md describes them, for good.

export const MANIFEST = "manifest.json";
export const STORE_FORMAT = "cellbrook-arrow";

/** Our own fields. They give way to a user's column of the same name, and are found by ROLE_KEY. */
export type Role =
  | "_index"
  | "gene_indices"
  | "cell_indices"
  | "values"
  | "entries"
  | "gene_ids"
  | "gene_symbols"
  | "feature_types"
  | "path"
  | "type"
  | "shape"
  | "numbers"
  | "strings";

/** In a field's metadata. */
export const ROLE_KEY = "cellbrook:role";
/** On a column of long texts: about their length. */
export const LENGTH_KEY = "cellbrook:length";
/** In the metadata of a matrix that had to give way to a column: its real name. */
export const NAME_KEY = "cellbrook:name";

/** In the schema's metadata of a Feather file. The two tables are IPC files, in base64. */
export const VERSION_KEY = "cellbrook:format_version";
export const GENES_KEY = "cellbrook:genes";
export const SAVED_KEY = "cellbrook:saved";

/** The commit that wrote a file, if it is named like one of ours. */
export function sequenceOf(key: string): number | undefined {
  const [, sequence] = /^[\w-]+\/(\d+)-\d{6,}\.arrow$/.exec(key) ?? [];
  return sequence === undefined ? undefined : Number(sequence);
}

export function isArrowStoreFile(key: string): boolean {
  return key === MANIFEST || sequenceOf(key) !== undefined;
}
