// What readers call a store's embeddings, and which of them they want to see first.
import type { Origins } from "./state.ts";

/** In the order of preference. */
const TITLES = new Map([
  ["X_umap", "UMAP"],
  ["X_tsne", "t-SNE"],
  ["X_draw_graph", "Force layout"],
  ["X_pca_harmony", "Integrated PCA"],
  ["X_pca", "PCA"],
  ["X_glmpca", "GLM-PCA"],
]);

export const embeddingTitle = (name: string) => TITLES.get(name) ?? name;

/** `axis` counts from 0. */
export const axisTitle = (name: string, axis: number) =>
  `${name === "X_pca" ? "PC" : embeddingTitle(name)} ${axis + 1}`;

/** Those that have two axes or more, with their widths: the layouts, the components, and then all others. */
export function rankedEmbeddings(embeddings: ReadonlyMap<string, number>, derived: Origins): [string, number][] {
  const isOtherLayout = (name: string) =>
    !TITLES.has(name) && (derived[`obsm/${name}`]?.command === "embed" || /umap|tsne|draw_graph/i.test(name));
  const rank = (name: string) => [...TITLES.keys(), name].indexOf(isOtherLayout(name) ? "X_draw_graph" : name);
  return [...embeddings].filter(([, width]) => width >= 2).sort(([a], [b]) => rank(a) - rank(b));
}
