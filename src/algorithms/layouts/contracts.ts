import type { Session } from "../../stream/contracts.ts";
import type { Neighbours, Points } from "../neighbours/points.ts";
import type { Graph } from "./graph.ts";

export interface LayoutSettings {
  dimensions: 2 | 3;
  /** The size of a neighbourhood in the graph, the cell included, like scanpy's `n_neighbors`. Usually 15. */
  neighbors: number;
  /** Default: for UMAP 500 up to 10,000 cells and 200 above, for t-SNE 1,000, for the force layout 300. */
  iterations?: number;
  /** UMAP: how closely cells may pack, from 0 to `spread`. Default 0.5. */
  minDist?: number;
  /** UMAP: the distance over which the likeness of two cells fades. Default 1. */
  spread?: number;
  /** t-SNE: about how many neighbours each cell heeds. Default 30. */
  perplexity?: number;
  /** t-SNE: the factor on attraction in the first quarter of the iterations. Default 12. */
  earlyExaggeration?: number;
  /** Force layout: how strongly all cells repel each other. Default 40. */
  charge?: number;
  /** Force layout: the length of a link at rest. Default 40. */
  linkLength?: number;
  /** Force layout: the stiffness of a link, at most 1. Default 0.1. */
  linkStrength?: number;
}

export interface LayoutInput {
  /** At least two. */
  readonly points: Points;
  /** As many as the method needs, or all other points if there are fewer. */
  readonly neighbours: Neighbours;
  /** The connectivities for `neighbors`. */
  readonly graph: Graph;
}

export interface LayoutMethod {
  /** Its name in `obsm`. */
  readonly embedding: string;
  /** The settings that belong to it alone. */
  readonly options: readonly (keyof LayoutSettings)[];
  check(settings: LayoutSettings): void;
  /** For each point, itself not counted. */
  neighboursNeeded(settings: LayoutSettings): number;
  /** The peak over all threads, with the graph and the result but without the points and their neighbours. */
  bytesPerCell(settings: LayoutSettings, threads: number): number;
  /** Row-major, points × dimensions. The same for a seed at any number of threads. */
  layOut(input: LayoutInput, settings: LayoutSettings, session: Session): Promise<Float64Array>;
}
