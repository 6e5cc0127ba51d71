// The one order of a column's levels, and their colours, so that a cluster looks the same in every figure and page.
import { once } from "../stream/once.ts";
import { COLOURS, categoryColours } from "./palette.ts";

/** The label of cells that fit none of a reference. */
const UNKNOWN = "unknown";
const collator = once(() => new Intl.Collator("en", { numeric: true }));

/** An ordered category keeps its order. Otherwise numbers go by size, "T2" comes before "T10", and `unknown` is last. */
export function orderedLevels(
  found: Iterable<string>,
  { ordered, levels = [] }: { readonly ordered?: boolean; readonly levels?: readonly string[] } = {},
): string[] {
  const all = [...found];
  const places = new Map(ordered ? levels.map((level, place) => [level.normalize(), place]) : []);
  const areNumbers = all.every((level) => level === UNKNOWN || (level.trim() !== "" && Number.isFinite(Number(level))));
  const rank = (level: string) => places.get(level.normalize()) ?? places.size + Number(level === UNKNOWN);
  return all.sort(
    (a, b) =>
      rank(a) - rank(b) || (areNumbers && Number(a) - Number(b)) || collator().compare(a, b) || (a < b ? -1 : 1),
  );
}

/** For levels in that order. */
export function levelColours(levels: readonly string[]): string[] {
  return categoryColours(levels.length).map((colour, place) => (levels[place] === UNKNOWN ? COLOURS.unknown : colour));
}
