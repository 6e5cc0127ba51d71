// Whether a folder of `de` can be of the groups that its markers are drawn with.
import type { GroupSums } from "../../algorithms/genes/group-expression.ts";
import { sum } from "../../algorithms/numerics/vectors.ts";
import type { Bracket } from "../../report/plots/gene-grid.ts";
import { dataError, formatCount, listNames, plural } from "../../stream/errors.ts";
import type { TopMarkers } from "../de/top-markers.ts";

/** The means of a smaller group say little. */
export const FEW_CELLS = 10;
/** The share of the groups whose markers may fail by chance. */
const TOLERATED = 0.25;

export interface DrawnGroups {
  readonly label: string;
  /** Whether cells of the input may have been left out. */
  readonly isSubset: boolean;
  readonly sizes: ReadonlyMap<string, number>;
  /** A group may have several. */
  readonly rows: readonly { readonly group: string; readonly sums: GroupSums }[];
  readonly brackets: readonly (Bracket & { readonly group: string })[];
}

/** For each bracket that can be judged, whether most of its genes are no higher in its group than in the others tested. */
function verdicts({ sizes: tested, sets }: TopMarkers, { sizes, rows, brackets }: DrawnGroups) {
  // Among other cells than it was tested against, a true marker may be somewhat lower.
  const slack = sets.some(({ part }) => part) || [...tested.keys()].some((name) => !sizes.has(name)) ? 0.5 : 0;
  const meanOf = (own: DrawnGroups["rows"], gene: number) =>
    sum(own.map(({ sums }) => sums.sums[gene])) / sum(own.map(({ sums }) => sums.measured[gene]));
  return brackets.flatMap(({ group, first, count }) => {
    const own = rows.filter((row) => row.group === group);
    const others = rows.filter((row) => row.group !== group && tested.has(row.group));
    if ((sizes.get(group) ?? 0) < FEW_CELLS || others.length === 0) return [];
    const lower = Array.from({ length: count }, (_, k) => first + k).filter((gene) => {
      const rest = meanOf(others, gene);
      return meanOf(own, gene) < rest - slack * Math.abs(rest);
    });
    return { group, fails: lower.length > count / 2 };
  });
}

/** An append only adds cells to groups, and a subset only takes them away. Neither moves markers to other groups. */
export function requireSameGroups(markers: TopMarkers & { readonly path: string }, drawn: DrawnGroups): void {
  const { label, sizes, isSubset } = drawn;
  const groups = [...markers.sizes].map(([name, tested]) => ({ name, tested, cells: sizes.get(name) ?? 0 }));
  const refuse = (reason: string) =>
    dataError(
      markers.path,
      `it is not of the groups that ${listNames([markers.column ?? ""])} has in ${label}, since ${reason}`,
      "run `cellbrook de` again on these cells",
    );
  const shrunk = groups.find(({ tested, cells }) => cells < tested);
  const hasGained =
    groups.some(({ tested, cells }) => cells > tested) || sum([...sizes.values()]) >= sum([...markers.sizes.values()]);
  if (shrunk && hasGained && !isSubset)
    throw refuse(
      `${listNames([shrunk.name])} was tested with ${plural(shrunk.tested, "cell")} and has ${formatCount(shrunk.cells)} here`,
    );
  if (groups.every(({ tested, cells }) => cells === tested || cells === 0)) return;
  const all = verdicts(markers, drawn);
  const failed = all.flatMap(({ group, fails }) => (fails ? group : []));
  if (failed.length > TOLERATED * all.length)
    throw refuse(`their sizes differ and the markers of ${listNames([...new Set(failed)])} are not higher there`);
}
