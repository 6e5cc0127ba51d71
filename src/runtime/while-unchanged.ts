import type { Dataset } from "../stream/dataset.ts";
import { CellbrookError } from "../stream/errors.ts";
import { interruptibly } from "../stream/remote/context.ts";
import { RemoteAccess } from "./remote-access.ts";

/** A store among the inputs may have a writer of its own. */
export async function whileUnchanged<T>({ inputs }: Pick<Dataset, "inputs">, read: () => Promise<T>): Promise<T> {
  const check = async (hasFailed: boolean) => {
    // A store's own check forgets what was read of it.
    if (inputs.some(({ cells }) => cells.checkUnchanged)) await RemoteAccess.current()?.checkUnchanged();
    for (const { cells } of inputs) await interruptibly(() => cells.checkUnchanged?.(hasFailed));
  };
  const result = await read().catch(async (error: unknown) => {
    if (error instanceof CellbrookError && error.kind === "data") await check(true);
    throw error;
  });
  await check(false);
  return result;
}
