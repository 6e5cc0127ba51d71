// Checks another program's graph.
import type { Session } from "../../stream/contracts.ts";
import { type GraphFile, GraphWriter, graphRuns } from "../../stream/disk/graph-file.ts";
import { mix } from "../numerics/cell-hash.ts";

/** Of the root of the sum of the squared weights. Rounding gives about 1e-7. */
const MOST_ASYMMETRY = 1e-5;

/** The graph without zeros and links of a cell to itself, or else what keeps it from being clustered. */
export function fitForClustering(graph: GraphFile, session: Session): GraphFile | string {
  const fit = new GraphWriter(session);
  let [asymmetry, squares] = [0, 0];
  for (const { offsets, indices, weights } of graphRuns(graph)) {
    for (let row = 1, link = 0, count = 0, cell = fit.cellCount; row < offsets.length; row++, cell++) {
      for (; link < offsets[row]; link++) {
        const other = indices[link];
        const weight = weights[link];
        if (!(weight >= 0 && weight < 1e15)) return `has a weight of ${weight}`;
        if (weight === 0 || other === cell) continue;
        // Each pair has a random factor, with which its two directions cancel.
        const factor = mix(Math.min(cell, other), Math.max(cell, other)) / 2 ** 31 - 1;
        asymmetry += Math.sign(other - cell) * weight * factor;
        squares += weight ** 2;
        indices[count] = other;
        weights[count++] = weight;
      }
      offsets[row] = count;
    }
    fit.add({ offsets, indices, weights });
  }
  if (fit.linkCount === 0) return "has no links among the cells";
  return Math.abs(asymmetry) > MOST_ASYMMETRY * Math.sqrt(squares) ? "is not symmetric" : fit;
}
