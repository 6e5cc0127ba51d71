import type { Session } from "../../stream/contracts.ts";
import type { GraphFile } from "../../stream/disk/graph-file.ts";
import type { OptionTable } from "../../stream/option-table.ts";
import { optionTable, type SettingsOf } from "../../stream/option-table.ts";
import type { PointFile } from "../neighbours/point-file.ts";

/** What every layout takes. */
export const LAYOUT_OPTIONS = optionTable({
  dimensions: { about: "The dimensions of the layout", type: "integer", min: 2, max: 3, default: 2, value: "2|3" },
  neighbors: {
    about: "The cells in a neighbourhood of the graph, as scanpy counts them",
    type: "integer",
    min: 2,
    max: 1000,
    default: 15,
  },
  iterations: {
    about: "The number of iterations",
    type: "integer",
    min: 1,
    max: 1_000_000,
    usually: "500 for umap (200 above 10,000 cells), 1000 for tsne, 300 for force",
  },
});

export type LayoutSettings<Own extends OptionTable = Record<never, never>> = SettingsOf<typeof LAYOUT_OPTIONS & Own>;

export interface LayoutInput {
  /** At least two, all with a place. */
  readonly points: PointFile;
  /** The connectivities for `neighbors`. */
  readonly graph: GraphFile;
}

export interface LayoutMethod<Own extends OptionTable = Record<never, never>> {
  /** Its name in `obsm`. */
  readonly embedding: string;
  /** The options that belong to it alone. */
  readonly options: Own;
  check?(settings: LayoutSettings<Own>): void;
  /** The peak over all threads, with the result. The graph stays on disk. */
  bytesPerCell(threads: number): number;
  /** Row-major, points × dimensions. The same for a seed at any number of threads. */
  layOut(input: LayoutInput, settings: LayoutSettings<Own>, session: Session): Promise<Float64Array>;
}
