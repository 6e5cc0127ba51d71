// What an append must know of the store that it adds to. None of it grows with the cells.

import { type HistoryEntry, startOfLineage } from "../../atlas/history.ts";
import { holdsNormalizedValues, holdsResult, parseAnalysis, type StoredAnalysis } from "../../atlas/load-analysis.ts";
import { type Ledger, readLedger } from "../../atlas/sample-ledger.ts";
import { NEIGHBOUR_GRAPHS, NEIGHBOURS_GROUP } from "../../atlas/saved-graphs.ts";
import { openPath } from "../../store/detect.ts";
import { dataError, listNames } from "../../stream/errors.ts";
import type { Extras } from "../../stream/extras.ts";
import type { Input } from "../../stream/input.ts";

export interface Atlas extends StoredAnalysis {
  readonly path: string;
  readonly input: Input;
  /** Without what describes the neighbour graph, which does not outlast a change. */
  readonly extras: Extras;
  readonly hasGraph: boolean;
  readonly ledger: Ledger;
  /** Whether X is what the models give. */
  readonly holdsResult: boolean;
  /** The commands that brought in its present cells. Those before them made the reference of a projection. */
  readonly lineage: readonly HistoryEntry[];
}

export async function readAtlas(path: string): Promise<Atlas> {
  const input = await openPath(path, {});
  const { layers = [], readExtras } = input.cells;
  const extras = (await readExtras?.()) ?? { geneMatrices: new Map(), saved: new Map(), omitted: [] };
  const isGraph = (path: string) => NEIGHBOUR_GRAPHS.some((name) => path === `obsp/${name}`);
  const stuck = [...layers.map((name) => `layers/${name}`), ...extras.omitted.filter((path) => !isGraph(path))];
  if (stuck.length > 0)
    throw dataError(
      path,
      `another program has added ${listNames(stuck)}, which cannot grow with it`,
      "remove that, or convert the store to a new one first",
    );
  if (input.notices.length > 0)
    throw dataError(
      path,
      `a part of it would be lost (${input.notices[0].replace(`${path}: `, "").replace(/\.$/, "")})`,
      "convert the store to a new one first",
    );
  const stored = await parseAnalysis(path, extras.saved);
  const { analysis, history } = stored;
  if (!analysis && holdsNormalizedValues(stored))
    throw dataError(
      path,
      "it holds normalized values, but not the models that gave them",
      "normalize the new cells, and merge the two with `cellbrook convert`",
    );
  const start = startOfLineage(history);
  return {
    ...stored,
    path,
    input,
    extras: {
      ...extras,
      saved: new Map([...extras.saved].filter(([path]) => !path.startsWith(`${NEIGHBOURS_GROUP}/`))),
    },
    hasGraph: extras.omitted.some(isGraph),
    ledger: readLedger(path, extras.saved),
    holdsResult: analysis !== undefined && holdsResult(history),
    lineage: history.slice(Math.max(0, start)).filter(({ command }) => command !== "embed"),
  };
}
