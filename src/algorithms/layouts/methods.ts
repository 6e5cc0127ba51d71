import type { LayoutMethod } from "./contracts.ts";
import { force } from "./force.ts";
import { tsne } from "./tsne.ts";
import { umap } from "./umap.ts";

export type { LayoutInput, LayoutMethod, LayoutSettings } from "./contracts.ts";

export type LayoutName = "umap" | "tsne" | "force";

export const LAYOUTS: Record<LayoutName, LayoutMethod> = { umap, tsne, force };
