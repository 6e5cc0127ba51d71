/** The version of the store format that this release writes, and the newest it reads. */
export const FORMAT_VERSION = 1;

/** The root attribute that marks a store as ours. */
export const ROOT_ATTRIBUTE = "cellbrook";

export interface CommitRecord {
  readonly format_version: number;
  readonly commit: { readonly sequence: number; readonly cells: number; readonly genes: number };
}
