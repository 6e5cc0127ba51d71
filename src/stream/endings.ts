// The endings by which the names of files tell of packing. How a file is read depends on its content alone.

const COMPRESSIONS = /(\.(gz|gzip|bgz|bz2|bzip2|xz|zst|zstd))+$/i;
const ARCHIVE = /\.(tar|tgz|tbz2?|txz|tzst|zip|7z|rar)$/i;
const PACKED_TABLE = /\.(xls[xmb]?|ods|parquet|pq)$/i;

/** A name or path without the endings of its compressions: counts.csv for counts.csv.gz or counts.csv.bz2. */
export function withoutPacking(name: string): string {
  return name.replace(COMPRESSIONS, "");
}

/** A file beside compressed copies of itself counts once, by its shortest name. */
export function withoutPackedCopies(names: readonly string[]): string[] {
  const shortest = new Map(names.toSorted((a, b) => b.length - a.length).map((name) => [withoutPacking(name), name]));
  return names.filter((name) => shortest.get(withoutPacking(name)) === name);
}

export const isArchiveName = (name: string) => ARCHIVE.test(withoutPacking(name));

/** Whether it is named as a workbook or a Parquet file. */
export const isPackedTableName = (name: string) => PACKED_TABLE.test(withoutPacking(name));

/** Like `withoutPacking`, and without the ending of an archive, a workbook or Parquet: P1 for P1.tar.gz. */
export function withoutContainer(name: string): string {
  return withoutPacking(name).replace(ARCHIVE, "").replace(PACKED_TABLE, "");
}
