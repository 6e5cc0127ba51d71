// Opens a store for `verify`, which must know one of ours even if its commit is lost.

import { dataError } from "../../stream/errors.ts";
import { describeFileNow, describePath } from "../../stream/folders.ts";
import { joinPath } from "../../stream/paths.ts";
import { MANIFEST } from "../arrow/format.ts";
import { isArrowStore } from "../arrow/inputs.ts";
import { isOfNewerFormat } from "../format-version.ts";
import type { StoreKind } from "../output/store-kinds.ts";
import { pinStore } from "../store-pins.ts";
import { ROOT } from "../zarr/format.ts";
import { type Fault, problemOf, type StoreParts } from "./contracts.ts";

export interface OpenedStore {
  readonly kind: StoreKind;
  /** Absent if the commit cannot be read, which is then the fault. */
  readonly parts?: StoreParts;
  readonly fault?: Fault;
}

/** Differs after any commit. */
export function commitVersion(store: string): string {
  return JSON.stringify([ROOT, MANIFEST].map((name) => describeFileNow(joinPath(store, name))));
}

export async function openStoreParts(store: string): Promise<OpenedStore> {
  pinStore(store);
  const has = (key: string) => describePath(joinPath(store, key)) !== undefined;
  const remedy = "give a Zarr or Arrow store that cellbrook wrote";
  const refusal = () =>
    dataError(store, has("") ? "it is not a store of cellbrook's" : "there is no such file or folder", remedy);
  const isMarkedZarr = has(`uns/cellbrook/${ROOT}`);
  const kind = isMarkedZarr || has(ROOT) ? "zarr" : "arrow";
  if (kind === "arrow" && !isArrowStore(store) && !["cells", "genes", "saved"].every(has)) throw refusal();
  let parts: StoreParts | undefined;
  try {
    parts =
      kind === "zarr"
        ? (await import("./zarr-parts.ts")).openZarrParts(store)
        : await (await import("./arrow-parts.ts")).openArrowParts(store);
  } catch (error) {
    const problem = problemOf(error, kind === "zarr" ? store : joinPath(store, MANIFEST));
    if (isOfNewerFormat(error) || (kind === "zarr" && !isMarkedZarr)) throw error;
    return { kind, fault: { file: kind === "zarr" ? ROOT : MANIFEST, problem } };
  }
  if (!parts) throw refusal();
  return { kind, parts };
}
