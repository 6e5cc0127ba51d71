import type { Job } from "../../stream/contracts.ts";
import { findAffinities } from "./affinities.ts";
import { buildTree } from "./barnes-hut.ts";
import type { LayoutMethod } from "./contracts.ts";
import { force, repelCharges, stepForceLayout } from "./force.ts";
import { diffuse } from "./smooth-start.ts";
import { stepTsne, sumTsneForces, tsne } from "./tsne.ts";
import { descendUmap, umap } from "./umap.ts";

export type { LayoutInput, LayoutMethod, LayoutSettings } from "./contracts.ts";

export type LayoutName = "umap" | "tsne" | "force";

export const LAYOUTS: Record<LayoutName, LayoutMethod> = { umap, tsne, force };

export const layoutJobs: readonly Job[] = [
  diffuse,
  descendUmap,
  buildTree,
  findAffinities,
  sumTsneForces,
  stepTsne,
  repelCharges,
  stepForceLayout,
];
