import { LAYOUT_OPTIONS } from "../../algorithms/layouts/contracts.ts";
import { selectCells } from "../../algorithms/subset/select-cells.ts";
import { CHANGE_OPTIONS } from "../../atlas/change-store.ts";
import { GENERAL_OPTIONS } from "../../runtime/options.ts";
import { type OptionsOf, optionTable, under } from "../../stream/option-table.ts";
import { EMBED_OPTIONS } from "../embed/options.ts";

const { default: neighbors, ...NEIGHBORS } = LAYOUT_OPTIONS.neighbors;
const orStored = (usual: string | number) => `as in cellbrook's stored graph, or else ${usual}`;

export const LEIDEN_OPTIONS = optionTable({
  ...under("Clusters", {
    resolution: {
      about: "Higher values give more clusters. Each of several gives a column, such as leiden_0.5",
      type: "number",
      above: 0,
      max: 1000,
      list: "or one",
      default: 1,
      value: "r,...",
    },
    name: { about: "The name of the column", type: "text", usually: "leiden", value: "name" },
    where: {
      ...selectCells.options.where,
      about: "Cluster only the cells that meet every condition, such as 'leiden == 3', under a `name` of their own",
    },
  }),
  ...under("Graph", {
    neighbors: { ...NEIGHBORS, usually: orStored(neighbors) },
    components: { ...EMBED_OPTIONS.components, heading: "Graph", usually: orStored("all") },
    basis: {
      ...EMBED_OPTIONS.basis,
      heading: "Graph",
      usually: "the store's components, or an embedding of yours of which cellbrook made its graph",
    },
    replaceGraph: { ...EMBED_OPTIONS.replaceGraph, heading: "Graph" },
    graph: {
      about: "Cluster this matrix of obsp as it is, such as BBKNN's connectivities",
      type: "text",
      value: "name",
    },
  }),
  ...CHANGE_OPTIONS,
  ...GENERAL_OPTIONS,
  overwrite: { ...GENERAL_OPTIONS.overwrite, about: "Replace a column of this name" },
});

export interface LeidenOptions extends OptionsOf<typeof LEIDEN_OPTIONS> {}
