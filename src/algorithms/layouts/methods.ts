// Layouts of a neighbour graph in two or three dimensions. They hold their points in memory, and share them between
// threads; each sum has a fixed order, so that a seed gives one layout at any number of threads.

import type { OptionsOf } from "../../stream/option-table.ts";
import { checkMethod, pickOptions, readOptions } from "../../stream/option-table.ts";
import type { LayoutMethod, LayoutSettings } from "./contracts.ts";
import { LAYOUT_OPTIONS } from "./contracts.ts";
import { force } from "./force.ts";
import { tsne } from "./tsne.ts";
import { umap } from "./umap.ts";

export type { LayoutInput, LayoutMethod, LayoutSettings } from "./contracts.ts";

export type LayoutName = keyof typeof METHODS;

const METHODS = { umap, tsne, force };

export const LAYOUTS: Record<LayoutName, LayoutMethod> = METHODS;

/** Those of all methods together. */
const ALL_LAYOUT_OPTIONS = { ...LAYOUT_OPTIONS, ...umap.options, ...tsne.options, ...force.options };

/** Takes a method's settings from among other options, and refuses those of the other methods. */
export function layoutSettings(name: LayoutName, options: OptionsOf<typeof ALL_LAYOUT_OPTIONS>): LayoutSettings {
  const tables = { umap: umap.options, tsne: tsne.options, force: force.options };
  checkMethod(tables, [name], options);
  const table = { ...LAYOUT_OPTIONS, ...LAYOUTS[name].options };
  const settings = readOptions(name, table, pickOptions(table, options));
  LAYOUTS[name].check?.(settings);
  return settings;
}
