import type { LeidenResult } from "../commands/leiden/leiden.ts";
import { formatCount, plural } from "../stream/errors.ts";
import { timeTaken } from "./results.ts";
import { type Shown, table } from "./terminal.ts";

export function showClusters(result: LeidenResult): Shown {
  const { store, cells, cellsClustered, clusterings, stages } = result;
  const rows = clusterings.map(({ column, resolution, sizes, modularity }) => {
    const range = [...new Set([sizes[sizes.length - 1], sizes[0]])].map(formatCount).join(" to ");
    const facts = `${plural(sizes.length, "cluster")} of ${range} cells; resolution ${resolution}, modularity ${modularity.toFixed(3)}`;
    return [column, facts] as const;
  });
  const among = cellsClustered < cells ? `${formatCount(cellsClustered)} of ` : "";
  return {
    lines: [`Clustered ${store}: ${among}${plural(cells, "cell")}, ${timeTaken(stages)}`, ...table(rows)],
    json: result,
  };
}
