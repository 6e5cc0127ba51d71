import { LAYOUT_OPTIONS } from "../../algorithms/layouts/contracts.ts";
import { force } from "../../algorithms/layouts/force.ts";
import type { LayoutName } from "../../algorithms/layouts/methods.ts";
import { LAYOUTS } from "../../algorithms/layouts/methods.ts";
import { tsne } from "../../algorithms/layouts/tsne.ts";
import { umap } from "../../algorithms/layouts/umap.ts";
import { CHANGE_OPTIONS } from "../../atlas/change-store.ts";
import { GENERAL_OPTIONS } from "../../runtime/options.ts";
import type { OptionsOf } from "../../stream/option-table.ts";
import { optionTable, under } from "../../stream/option-table.ts";
export const EMBED_OPTIONS = optionTable({
  ...under("Layout", {
    method: {
      about: "The kind of layout",
      type: "choice",
      words: Object.keys(LAYOUTS) as LayoutName[],
      default: "umap",
    },
    name: {
      about: "Store the layout as X_NAME, beside any others",
      type: "text",
      usually: "umap, tsne or draw_graph",
      value: "name",
    },
    ...LAYOUT_OPTIONS,
    components: { about: "Use only so many of the first components", type: "integer", min: 1, usually: "all" },
    basis: { about: "Find neighbours in this embedding", type: "text", usually: "the store's components" },
    replaceGraph: {
      about: "Save the neighbour graph also in the place of another program's",
      type: "boolean",
      default: false,
    },
  }),
  ...under('With `method: "umap"`', umap.options),
  ...under('With `method: "tsne"`', tsne.options),
  ...under('With `method: "force"`', force.options),
  ...CHANGE_OPTIONS,
  ...GENERAL_OPTIONS,
  overwrite: { ...GENERAL_OPTIONS.overwrite, about: "Replace a layout of this name" },
});

export interface EmbedOptions extends OptionsOf<typeof EMBED_OPTIONS> {}
