import { namingParts } from "../store/formats/naming-parts.ts";
import { makeUnique } from "../stream/columns.ts";
import { listNames, usageError } from "../stream/errors.ts";

/** A name for each input (undefined stands for one in memory): its file's, led by its folders' as far as that tells them apart. */
export function sampleNames(paths: readonly (string | undefined)[], given?: readonly string[]): readonly string[] {
  if (given) {
    if (given.length !== paths.length)
      throw usageError(
        `There are ${paths.length} inputs and ${given.length} sample names (\`samples\`); give one name for each input.`,
      );
    if (new Set(given).size < given.length || given.includes(""))
      throw usageError(`Sample names must differ and not be empty, but they are ${listNames(given)}.`);
    return given;
  }
  const parts = paths.map((path, i) => (path === undefined ? [`sample${i + 1}`] : namingParts(path)));
  const names = parts.map((own) => {
    const rivals = parts.filter((other) => other[0] === own[0]);
    const telling = own.filter((part, depth) => depth === 0 || rivals.some((other) => other[depth] !== part));
    return telling.slice(0, 2).reverse().join("_") || "sample";
  });
  return makeUnique(names);
}
