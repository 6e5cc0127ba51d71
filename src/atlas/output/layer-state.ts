// What the state says of a layer, or of raw, that several inputs fill.

import { RAW } from "../../stream/parts.ts";
import { clashError, findClash, type Scale } from "../scales.ts";
import { layerState, type State } from "../state.ts";
import type { Contributor } from "./inheritance.ts";

/** What the state says of a layer, unless another program has written that since. */
export function recordOfLayer({ cells, state, parts }: Contributor, path: string): State["raw"] {
  const part = parts.get(path);
  if (part?.form !== "matrix" || (cells.formatVersion !== undefined && !part.isOwn)) return undefined;
  return layerState(state, path);
}

/** Refuses values on different scales, and tells what the layer holds. `samples` are those of the cells that are given. */
export function settleLayer(
  path: string,
  contributors: readonly (Contributor & { readonly samples: Iterable<string>; readonly hasLayer: boolean })[],
  found: readonly (Scale | undefined)[],
  allowLogged = false,
): State["layers"][string] {
  const scales = found.filter((scale) => scale !== undefined);
  const clash = findClash(scales);
  const name = path === RAW ? "raw" : path;
  if (clash && !allowLogged)
    throw clashError(
      clash,
      `values in ${name}`,
      `give values that were made in the same way, name ${name} in \`leaveOut\``,
    );
  const areAll = (...kinds: Scale["kind"][]) =>
    scales.length > 0 && !clash && scales.every(({ kind }) => kinds.includes(kind));
  const missingIn = contributors.flatMap((contributor) => {
    const earlier = recordOfLayer(contributor, path)?.missingIn ?? [];
    const levels = contributor.cells.columns.find((column) => column.name === "sample")?.levels;
    // A sample that was given another name is no longer known by the recorded one.
    const isRenamed = (sample: string) => earlier.length > 0 && !levels?.includes(sample);
    return [...contributor.samples].filter(
      (sample) => !contributor.hasLayer || earlier.includes(sample) || isRenamed(sample),
    );
  });
  return {
    holds: areAll("counts") ? "counts" : areAll("normalized", "logged", "centred") ? "normalized" : "unknown",
    logBase: areAll("logged") && scales.every(({ logBase }) => logBase) ? scales[0].logBase : undefined,
    missingIn: missingIn.length > 0 ? [...new Set(missingIn)] : undefined,
  };
}
