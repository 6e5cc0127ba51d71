import type { Job } from "../../stream/contracts.ts";
import type { LayoutMethod } from "./contracts.ts";
import { descendUmap, umap } from "./umap.ts";

export type { LayoutInput, LayoutMethod, LayoutSettings } from "./contracts.ts";

export type LayoutName = "umap";

export const LAYOUTS: Record<LayoutName, LayoutMethod> = { umap };

export const layoutJobs: readonly Job[] = [descendUmap];
