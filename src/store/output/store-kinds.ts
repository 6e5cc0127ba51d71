import { CellbrookError } from "../../stream/errors.ts";
import { describeFile, isFolder, requirePath } from "../../stream/folders.ts";
import { joinPath } from "../../stream/paths.ts";
import { currentRemoteSession, interruptibly } from "../../stream/remote/context.ts";
import { isArrowStore } from "../arrow/inputs.ts";
import { ROOT } from "../zarr/format.ts";

export type StoreKind = "zarr" | "arrow";

/** Undefined unless a store of ours is there. One whose commit cannot be read is an error. */
export async function storeKindAt(path: string): Promise<StoreKind | undefined> {
  const kind = await interruptibly(async () => {
    if (!isFolder(path)) return undefined;
    if (describeFile(joinPath(path, ROOT)))
      return (await import("../zarr/commit.ts")).readCommit(path) ? "zarr" : undefined;
    if (!isArrowStore(path)) return undefined;
    await (await import("../arrow/manifest.ts")).readManifest(path);
    return "arrow";
  });
  // Its writers change its files, and this call may be one.
  if (kind) currentRemoteSession()?.pins?.exempt(path);
  return kind;
}

/** For a store that is to be changed. */
export async function requireStoreKind(path: string): Promise<StoreKind> {
  const kind = await storeKindAt(path);
  if (kind) return kind;
  await interruptibly(() => requirePath(path));
  throw new CellbrookError(
    "data",
    `${path}: it is not a Zarr or Arrow store as cellbrook wrote it; only those can be changed. Name such a store before any inputs, or make one with \`cellbrook convert\`, which keeps any models.`,
  );
}
