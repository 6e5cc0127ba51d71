// What a column's name and numbers tell of whether it sorts the cells into groups.

const words = (name: string) =>
  name
    .replace(/([a-z])([A-Z])/g, "$1 $2")
    .toLowerCase()
    .replace(/[^a-z\d]+/g, " ");

const CLUSTERS = /leiden|louvain|clust|snn res|phenograph|kmeans|communit/;
const CELL_TYPES = /cell ?(type|class|label|state|identit)|annot|label|^(sub ?)?(type|class)$/;
const OTHER_GROUPS =
  /\b(sample|batch|donor|patient|subject|library|lane|plate|replicate|group|ident|type|class|id)s?\b/;
const MEASUREMENT =
  /^n\b|^num\b|\b(counts?|total|sum|size|n cells|genes|features?|umis?|reads|detected|pct|percent|score|prob|probability|confidence|distance|rank|age|days?|hours?|time|dose|row|col|x|y)\d*$|^(total|pct|percent|log1p)\b/;

/** Whether its name is one that clusterings have. */
export const namesClusters = (name: string) => CLUSTERS.test(words(name)) && !MEASUREMENT.test(words(name));

/** Whether its name is one that cell types have, and not that of their ids or of a second guess. */
export const namesCellTypes = (name: string) =>
  CELL_TYPES.test(words(name)) && !MEASUREMENT.test(words(name)) && !/ (term id|closest)$/.test(words(name));

/** Without a telling name, more numbers than this are taken for a measurement. */
const MOST_UNNAMED_GROUPS = 100;

/** Whether the distinct values of a column of numbers stand for groups: by its name, or since they run from 0 or 1 with few gaps. */
export function areNumberedGroups(name: string, values: readonly number[]): boolean {
  if (values.length === 0 || !values.every(Number.isInteger) || MEASUREMENT.test(words(name))) return false;
  if ([CLUSTERS, CELL_TYPES, OTHER_GROUPS].some((pattern) => pattern.test(words(name)))) return true;
  // Some programs give -1 to the cells of no cluster.
  const startsLow = Math.abs(Math.min(...values)) <= 1;
  return values.length <= MOST_UNNAMED_GROUPS && startsLow && Math.max(...values) <= 1.25 * values.length;
}
