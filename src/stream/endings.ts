// The endings by which the names of files tell of packing. How a file is read depends on its content alone.

const COMPRESSIONS = /(\.(gz|gzip|bgz|bz2|bzip2|xz|zst|zstd))+$/i;

/** A name or path without the endings of its compressions: counts.csv for counts.csv.gz or counts.csv.bz2. */
export function withoutPacking(name: string): string {
  return name.replace(COMPRESSIONS, "");
}

/** A file beside compressed copies of itself counts once, by its shortest name. */
export function withoutPackedCopies(names: readonly string[]): string[] {
  const shortest = new Map(names.toSorted((a, b) => b.length - a.length).map((name) => [withoutPacking(name), name]));
  return names.filter((name) => shortest.get(withoutPacking(name)) === name);
}
