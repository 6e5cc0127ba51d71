// What the kinds dotplot, heatmap and violin have in common: from their options to the sums of each group and gene.
import { describeExpression } from "../../algorithms/genes/expression.ts";
import { type GroupSums, groupExpression, meansAndShares, splitName } from "../../algorithms/genes/group-expression.ts";
import { HISTOGRAM_BYTES } from "../../algorithms/numerics/doubling-histogram.ts";
import { sum } from "../../algorithms/numerics/vectors.ts";
import type { Figure } from "../../report/figure.ts";
import { categoryColour } from "../../report/palette.ts";
import type { Bracket, GeneGrid } from "../../report/plots/gene-grid.ts";
import { LEAST_POINTS } from "../../report/print.ts";
import { dataError, formatCount, listNames, plural, usageError } from "../../stream/errors.ts";
import { type OptionsOf, optionTable, refuseUnused } from "../../stream/option-table.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { interruptibly } from "../../stream/remote/context.ts";
import { readTopMarkers } from "../de/top-markers.ts";
import type { Plotting } from "./contracts.ts";
import { featureNames, type GeneChoice, markerFeatures, namedFeatures } from "./gene-choice.ts";
import { prepareExpression } from "./genes.ts";
import { observeLevels } from "./levels.ts";
import { FEW_CELLS, requireSameGroups } from "./marker-check.ts";

export const GENE_OPTIONS = optionTable({
  genes: { about: "The genes to draw, by id or symbol", type: "text", list: "always", value: "names" },
  group: {
    about: "The cell column of the groups, such as clusters",
    type: "text",
    usually: "the column that `markers` tested",
    value: "column",
  },
  split: { about: "Divide each group by this cell column, such as a condition", type: "text", value: "column" },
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
async function groupsOf(pipeline: Pipeline, name: string | undefined, setting: string) {
  if (name === undefined) return { levels: [{ name: "All cells", colour: categoryColour(5), cells: 0 }] };
  const column = pipeline.chain.findColumn(name);
  const found = observeLevels(pipeline, column, setting);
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
  return sumsAt(places, sums);
}

function firstMarkers(all: readonly Bracket[], most: number) {
  const places: number[] = [];
  const brackets = all.map((bracket) => {
    const [first, count] = [places.length, Math.min(most, bracket.count)];
    for (let k = 0; k < count; k++) places.push(bracket.first + k);
    return { ...bracket, first, count };
  });
  return { places, brackets };
}

function sumsAt(places: readonly number[], sums: GroupSums): GroupSums {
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
  const { column, levels } = await groupsOf(pipeline, group, "`group`");
  const split = options.split === undefined ? undefined : await groupsOf(pipeline, options.split, "`split`");
  if (split && split.column?.name === column?.name)
    throw usageError(`The groups and \`split\` are both ${JSON.stringify(group)}; give \`split\` another column.`);
  const mostGroups = levels.length * (split?.levels.length ?? 1);
  const choice = markers
    ? markerFeatures(pipeline, markers.sets, {
        path: markers.path,
        groups: levels.map(({ name }) => name),
        areTested: column?.name === markers.column,
        topAmong: (count) => top ?? Math.max(1, Math.floor(genesOnPage / count)),
      })
    : named;
  const [{ features, brackets }, allGenes] = [choice, featureNames(pipeline, choice)];
  const [tiles, what] = [
    mostGroups * allGenes.length,
    `${plural(mostGroups, "group")} by ${plural(allGenes.length, "gene")}`,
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
    split: split?.column,
    expression,
    columns,
    keepsHistograms: shows === "violins",
    mostGroups,
  };
  const found = (await pipeline.reduce("Reading", groupExpression, question)).groups;
  if (found.size === 0) throw dataError(label, "it has no cells to draw", "choose other cells");
  const rows = levels.flatMap((level) =>
    (split?.levels ?? [undefined]).flatMap((part) => {
      const key = column ? level.name : "";
      const own = found.get(part ? splitName(key, part.name) : key);
      const name = part && column ? `${level.name}, ${part.name}` : (part ?? level).name;
      return own ? { name, group: level.name, colour: (part ?? level).colour, sums: inOrderOf(choice, own) } : [];
    }),
  );
  const [groups, sums] = [rows.map(({ name }) => name), rows.map((row) => row.sums)];
  if (markers && column?.name === markers.column) {
    const sizes = new Map(levels.map(({ name, cells }) => [name, cells]));
    requireSameGroups(markers, { label, isSubset, sizes, rows, brackets: brackets ?? [] });
  }
  const small = groups.filter((_, row) => sums[row].cells < FEW_CELLS);
  if (small.length > 0)
    session.notice(
      `${label}: groups of under ${FEW_CELLS} cells look as solid as the others, and may set the top of a scale: ${listNames(small)}. Leave them out with \`where\`.`,
    );
  const partial = allGenes.filter((_, k) => sums.some(({ cells, measured }) => measured[k] < cells));
  if (partial.length > 0)
    session.notice(
      `${label}: not every cell has a measurement of ${listNames([...new Set(partial)])}, so those without one are left out there.`,
    );

  /** With at most so many markers of each group. */
  const summaryOf = (most: number) => {
    const shown = brackets ? firstMarkers(brackets, most) : undefined;
    const places = shown?.places.length ? shown.places : [...features.keys()];
    const [genes, sums] = [places.map((place) => allGenes[place]), rows.map((row) => sumsAt(places, row.sums))];
    const { means, shares } = meansAndShares(sums);
    const inRows = (values: Float64Array) =>
      groups.map((_, row) => [...values.subarray(row * genes.length, (row + 1) * genes.length)]);
    const unit = expression.genes.length > 0 ? describeExpression(expression.isCounts) : undefined;
    const grid: GeneGrid = {
      genes,
      groups,
      brackets: shown?.brackets,
      groupTitle: [column, split?.column].flatMap((own) => own?.name ?? []).join(", ") || undefined,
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
      colours: rows.map(({ colour }) => colour),
      hasColumns: columns.length > 0,
    };
  };
  const most = (brackets ?? []).reduce((longest, { count }) => Math.max(longest, count), 0);
  return {
    ...summaryOf(most),
    /** Draws fewer markers if that keeps the text legible, and `top` is not given. */
    fitted(draw: (summary: ReturnType<typeof summaryOf>) => Figure) {
      const attempt = (count: number) => {
        const summary = summaryOf(count);
        const figure = draw(summary);
        return { drawn: { ...summary.facts, figure }, points: paper.pointsOf(figure) };
      };
      let best = attempt(most);
      for (let count = most - 1; top === undefined && count >= 1 && best.points < LEAST_POINTS; count--) {
        const next = attempt(count);
        if (next.points > best.points) best = next;
      }
      return best.drawn;
    },
  };
}
