import { describePath } from "../../stream/folders.ts";
import { joinPath } from "../../stream/paths.ts";
import { isArrowStore } from "../arrow/inputs.ts";

export type StoreKind = "zarr" | "arrow";

/** Undefined unless a store of ours is there. One whose commit cannot be read is an error. */
export async function storeKindAt(path: string): Promise<StoreKind | undefined> {
  if (describePath(joinPath(path, "zarr.json")))
    return (await import("../zarr/commit.ts")).readCommit(path) ? "zarr" : undefined;
  if (!isArrowStore(path)) return undefined;
  await (await import("../arrow/manifest.ts")).readManifest(path);
  return "arrow";
}
