// The formats that can be written. Each one's code is loaded only when it is chosen.
import { basename } from "node:path";
import { usageError } from "../../stream/errors.ts";
import { checkChoice } from "../../stream/options.ts";
import type { CreateStore, Export } from "./contracts.ts";

/** The parts of an output that not every format can hold. */
export type Part = "values" | "cellColumns" | "embeddings" | "geneTable" | "geneColumns" | "geneMatrices" | "saved";

export type OutputFormat = {
  readonly title: string;
  readonly ending: RegExp;
  readonly lacks?: readonly Part[];
} & ({ store(): Promise<CreateStore> } | { export(): Promise<Export> });

const FORMATS = {
  zarr: {
    title: "Zarr",
    ending: /\.zarr$/i,
    store: async () => (await import("../zarr/anndata-writer.ts")).createZarrStore,
  },
} satisfies Record<string, OutputFormat>;

export type FormatName = keyof typeof FORMATS;

/** The format that is named, else the one that the path's ending stands for, else `fallback`. */
export function chooseFormat(path: string, name: FormatName | undefined, fallback?: FormatName): OutputFormat {
  const names = Object.keys(FORMATS) as FormatName[];
  checkChoice("format", name, names);
  const chosen = name ?? names.find((candidate) => FORMATS[candidate].ending.test(basename(path))) ?? fallback;
  if (chosen) return FORMATS[chosen];
  throw usageError(`The ending of ${path} names no format; give --format one of ${names.join(", ")}.`);
}
