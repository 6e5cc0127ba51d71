// What the kinds dotplot, heatmap and violin have in common: from their options to the sums of each group and gene.
import { describeExpression } from "../../algorithms/genes/expression.ts";
import { type GroupSums, groupExpression, meansAndShares } from "../../algorithms/genes/group-expression.ts";
import { HISTOGRAM_BYTES } from "../../algorithms/numerics/doubling-histogram.ts";
import { sum } from "../../algorithms/numerics/vectors.ts";
import { categoryColour } from "../../report/palette.ts";
import type { GeneGrid } from "../../report/plots/gene-grid.ts";
import { dataError, formatCount, listNames, plural, usageError } from "../../stream/errors.ts";
import { type OptionsOf, optionTable, refuseUnused } from "../../stream/option-table.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { interruptibly } from "../../stream/remote/context.ts";
import { readTopMarkers } from "../de/top-markers.ts";
import type { Plotting } from "./contracts.ts";
import { featureNames, type GeneChoice, markerFeatures, namedFeatures } from "./gene-choice.ts";
import { prepareExpression } from "./genes.ts";
import { observeLevels } from "./levels.ts";
import { requireSameGroups } from "./marker-check.ts";

export const GENE_OPTIONS = optionTable({
  genes: { about: "The genes to draw, by id or symbol", type: "text", list: "always", value: "names" },
  group: {
    about: "The cell column of the groups, such as clusters",
    type: "text",
    usually: "the column that `markers` tested",
    value: "column",
  },
  markers: { about: "Draw the top markers of each group, from this output of de", type: "path", value: "folder" },
  top: {
    about: "How many markers of each group",
    type: "integer",
    min: 1,
    max: 1000,
    usually: "as many as fit a page, up to 10",
  },
});

type GeneOptions = OptionsOf<typeof GENE_OPTIONS>;

/** What these kinds add to the result. Each table has a row for each group, with NaN where a gene was not measured. */
export interface GeneFacts {
  readonly groups: readonly string[];
  readonly genes: readonly string[];
  /** Before any scaling. */
  readonly means: readonly (readonly number[])[];
  /** Of the cells, those with a value above zero. */
  readonly shares: readonly (readonly number[])[];
}

const USUAL_TOP = 10;
const LIMITS = {
  means: { genesOnPage: 45, mostTiles: 100_000, tileBytes: 2000 },
  violins: { genesOnPage: 26, mostTiles: 10_000, tileBytes: 4000 + 3 * HISTOGRAM_BYTES },
};

export function checkGeneOptions(options: GeneOptions): void {
  if (options.markers !== undefined) refuseUnused(options, ["genes"], "`markers`");
  else if (!options.genes?.length)
    throw usageError("Name the `genes` to draw, or give `markers` a folder that de wrote.");
  else refuseUnused(options, ["top"], "`genes`");
}

/** Makes a pass over that column alone. Without one, all cells are one group. */
async function groupsOf(pipeline: Pipeline, name: string | undefined) {
  if (name === undefined) return { levels: [{ name: "All cells", colour: categoryColour(5), cells: 0 }] };
  const column = pipeline.chain.findColumn(name);
  const found = observeLevels(pipeline, column, "`group`");
  await pipeline.flush("Counting");
  const [{ levels, missing }, shown] = [found(), listNames([column.name])];
  if (levels.length === 0) throw dataError(pipeline.label, `no cell has a value in ${shown}`, "choose another column");
  if (missing > 0)
    pipeline.session.notice(`${pipeline.label}: left out ${plural(missing, "cell")} without a value in ${shown}.`);
  return { column: { name: column.name, type: column.type }, levels };
}

/** The pass has the genes before the columns. This gives each group's sums in the order of the features. */
function inOrderOf({ features }: GeneChoice, sums: GroupSums): GroupSums {
  const next = { number: 0, string: features.filter((own) => typeof own === "number").length };
  const places = features.map((own) => next[typeof own as keyof typeof next]++);
  const [measured, expressing, totals] = [sums.measured, sums.expressing, sums.sums].map((values) =>
    Float64Array.from(places, (place) => values[place]),
  );
  return {
    cells: sums.cells,
    measured,
    expressing,
    sums: totals,
    histograms: places.flatMap((place) => sums.histograms[place] ?? []),
  };
}

/** @internal */
export async function summarizeGenes(plotting: Plotting, options: GeneOptions, shows: keyof typeof LIMITS) {
  const [{ pipeline, paper }, { genes: names = [], markers: path, top }] = [plotting, options];
  const [{ label, session }, { genesOnPage, mostTiles, tileBytes }] = [pipeline, LIMITS[shows]];
  const markers =
    path === undefined
      ? undefined
      : { path, ...(await interruptibly(() => readTopMarkers(path, top ?? USUAL_TOP, session.signal))) };
  const group = options.group ?? markers?.column;
  if (group === undefined && (markers || shows === "means"))
    throw usageError(
      `Give \`group\` the cell column of the groups, such as clusters${markers ? `, since ${path} does not name it` : ""}.`,
    );
  const isSubset = pipeline.chain.end > 0;
  const named = await namedFeatures(pipeline, names, shows === "violins");
  const { column, levels } = await groupsOf(pipeline, group);
  const groups = levels.map(({ name }) => name);
  const choice = markers
    ? markerFeatures(pipeline, markers.sets, {
        path: markers.path,
        groups,
        areTested: column?.name === markers.column,
        topAmong: (count) => top ?? Math.max(1, Math.floor(genesOnPage / count)),
      })
    : named;
  const [{ features, brackets }, genes] = [choice, featureNames(pipeline, choice)];
  const [tiles, what] = [
    groups.length * genes.length,
    `${plural(groups.length, "group")} by ${plural(genes.length, "gene")}`,
  ];
  if (tiles > mostTiles)
    throw dataError(
      label,
      `${what} are over the ${formatCount(mostTiles)} that this figure can have`,
      `draw fewer with ${markers ? "`top`" : "`genes`"} or \`where\``,
    );
  session.reserve({ what: `A figure of ${what}`, driverBytes: tiles * tileBytes, otherRemedy: "draw fewer" });

  const expression = await prepareExpression(
    plotting,
    features.filter((own) => typeof own === "number"),
  );
  const columns = features.filter((own) => typeof own === "string");
  const question = {
    group: column,
    expression,
    columns,
    keepsHistograms: shows === "violins",
    mostGroups: groups.length,
  };
  const found = (await pipeline.reduce("Reading", groupExpression, question)).groups;
  if (found.size === 0) throw dataError(label, "it has no cells to draw", "choose other cells");
  const sums = groups.map((name) => inOrderOf(choice, found.get(column ? name : "") as GroupSums));
  if (markers && column?.name === markers.column) {
    const sizes = new Map(levels.map(({ name, cells }) => [name, cells]));
    const rows = groups.map((group, row) => ({ group, sums: sums[row] }));
    requireSameGroups(markers, { label, isSubset, sizes, rows, brackets: brackets ?? [] });
  }
  const partial = genes.filter((_, k) => sums.some(({ cells, measured }) => measured[k] < cells));
  if (partial.length > 0)
    session.notice(
      `${label}: not every cell has a measurement of ${listNames([...new Set(partial)])}, so those without one are left out there.`,
    );

  const { means, shares } = meansAndShares(sums);
  const inRows = (values: Float64Array) =>
    groups.map((_, row) => [...values.subarray(row * genes.length, (row + 1) * genes.length)]);
  const unit = expression.genes.length > 0 ? describeExpression(expression.isCounts) : undefined;
  const grid: GeneGrid = {
    genes,
    groups,
    brackets,
    groupTitle: column?.name,
    unit,
    hidesTitle: true,
    width: paper.width,
  };
  const facts = {
    cells: sum(sums.map(({ cells }) => cells)),
    groups,
    genes,
    means: inRows(means),
    shares: inRows(shares),
  };
  return {
    grid,
    facts,
    sums,
    means,
    shares,
    colours: levels.map(({ colour }) => colour),
    hasColumns: columns.length > 0,
  };
}
