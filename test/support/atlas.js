// Small stores to grow, made in this thread since starting workers takes longer than the work.
import { append, run, runProjection } from "../../src/index.ts";
import { thisThread } from "../../src/runtime/executors.ts";
import { everythingIn } from "./contents.js";
import { temporaryPath } from "./files.js";
import { simulate } from "./matrices.js";

export const KINDS = ["zarr", "arrow"];
export const inThread = { executor: thisThread };
export const smallRun = { minGenes: 30, genes: 40, components: 5 };
export const [first, second, third] = [1, 2, 3].map((seed) => simulate({ seed, cells: 110 + 10 * seed }));

export async function atlasOf(kind, inputs = first, options = {}) {
  const output = temporaryPath(`atlas.${kind}`);
  const samples = ["first", "second", "third"].slice(0, [inputs].flat().length);
  await run(inputs, { ...smallRun, ...inThread, samples, output, ...options });
  return output;
}

export function add(store, input, name = "second", options = {}) {
  return append(store, input, { ...inThread, samples: [name].flat(), ...options });
}

export async function projected(input, onto, name = "second", options = {}) {
  const output = temporaryPath("query.zarr");
  await runProjection(input, { ...inThread, samples: [name], onto, output, ...options });
  return everythingIn(output);
}
