// Arrow stores, Feather files and other people's Arrow tables. The Arrow library only encodes and decodes metadata
// here: its readers hold whole batches, believe every length and verify nothing, while a range needs a part of a few
// buffers in kernel memory. It takes 230 ms to load, and every command and worker imports this file, so it waits until
// it is needed.
import { dataError } from "../../stream/errors.ts";
import { withFile } from "../../stream/files.ts";
import { describeFile, namesIn } from "../../stream/folders.ts";
import type { Input } from "../../stream/input.ts";
import { joinPath } from "../../stream/paths.ts";
import { defineReaders } from "../../stream/registry.ts";
import { readReplaceable } from "../../stream/remote/reading.ts";
import { type OpeningOptions, refuseGenome } from "../read-options.ts";
import { MANIFEST, STORE_FORMAT } from "./format.ts";
import { MAGIC } from "./ipc-bytes.ts";
import type { ArrowRowsLocator } from "./read-counts.ts";
import type { ArrowColumnLocator } from "./table.ts";

defineReaders({
  rows: {
    async *"arrow-rows"(rows: ArrowRowsLocator, range, blockSize, arena) {
      yield* (await import("./read-counts.ts")).readCounts(rows, range, blockSize, arena);
    },
  },
  tables: {
    "arrow-column": {
      tableOf: ({ parts }: ArrowColumnLocator) => parts,
      open: async (columns: readonly ArrowColumnLocator[]) => (await import("./table.ts")).openColumns(columns),
    },
  },
});

function startOf(path: string): string {
  return withFile(path, "r", (file) => file.read(Buffer.alloc(Math.min(64, file.size)))).toString("latin1");
}

/** Many folders have a manifest.json, so its first words must be ours. */
export function isArrowStore(folder: string): boolean {
  const path = joinPath(folder, MANIFEST);
  return readReplaceable(path, () => describeFile(path) !== undefined && startOf(path).includes(`"${STORE_FORMAT}"`));
}

/** True also of a store whose manifest is lost or damaged, which deserves an error that says so. */
export function looksLikeArrowStore(folder: string): boolean {
  return isArrowStore(folder) || ["cells", "genes", "saved"].every((name) => namesIn(folder).includes(name));
}

/** Undefined if the path is something else. */
export async function openArrowInput(
  path: string,
  isFolder: boolean,
  options: OpeningOptions,
): Promise<Input | undefined> {
  if (isFolder) {
    if (!looksLikeArrowStore(path)) return undefined;
    refuseGenome(path, options);
    const [{ openArrowStore }, { readManifest }] = [await import("./open-store.ts"), await import("./manifest.ts")];
    return openArrowStore(path, await readManifest(path), options);
  }
  const start = startOf(path);
  // Text can start with the same letters, but never has a zero byte so soon.
  const startsWith = (magic: string) => start.startsWith(magic) && /[^\t-\r -\xff]/.test(start);
  if (startsWith("FEA1"))
    throw dataError(
      path,
      "it is in version 1 of Feather, which is not read",
      "save it as version 2, with pyarrow.feather.write_feather(pyarrow.feather.read_table(IN), OUT)",
    );
  if (!startsWith(MAGIC) && !start.startsWith("\xff\xff\xff\xff")) return undefined;
  refuseGenome(path, options);
  return (await import("./open-file.ts")).openArrowFile(path, options);
}
