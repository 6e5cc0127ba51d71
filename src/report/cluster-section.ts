// The table of clusters and its figures. It reads without a script; browser/ brings its buttons and fields to life.
import { formatCount, formatShare, plural } from "../stream/errors.ts";
import type { Figure } from "./figure.ts";
import { withFlags } from "./flags.ts";
import { showGene } from "./gene-section.ts";
import { levelColours, orderedLevels } from "./levels.ts";
import { type Content, markup } from "./markup.ts";
import { showFigure, showSeries, showTable } from "./page.ts";
import { drawDotPlot } from "./plots/dot-plot.ts";
import type { Bracket } from "./plots/gene-grid.ts";
import { ABOUT_MEDIANS, metricTitle } from "./plots/metrics.ts";
import { drawProportions } from "./plots/proportions.ts";
import { shortened } from "./text.ts";

interface Cluster {
  readonly level: string;
  readonly name?: string;
  readonly cells: number;
  readonly bySample: Uint32Array;
  /** One for each metric. */
  readonly medians: readonly number[];
  /** NaN if none of its cells was judged. */
  readonly doubletShare: number;
}

export interface ClusterFacts {
  readonly column: string;
  /** The column that the clusters' names came from. */
  readonly namesColumn?: string;
  readonly isOutdated?: boolean;
  /** The cells in no cluster. */
  readonly ungrouped: number;
  readonly samples: readonly string[];
  readonly metrics: readonly string[];
  readonly clusters: readonly Cluster[];
}

/** It has a value for each cluster. */
interface Gene {
  readonly name: string;
  readonly means: Float32Array;
  readonly shares: Float32Array;
}

export interface ClusterMarkers {
  readonly unit: string;
  /** Absent for values that are centred, and so tell neither. */
  readonly rules?: { readonly leastShare: number; readonly leastFold: number };
  readonly byCluster: readonly (readonly (Gene & { readonly shareElsewhere: number })[])[];
  readonly known: readonly (Gene & { readonly cellType: string })[];
}

/** As many as fit across a page. */
const GENES_IN_A_PLOT = 48;
const MOST_GENES_OF_A_CLUSTER = 4;
/** Of more clusters, a plot of markers has only those that its genes mark. */
const MOST_ROWS = 60;
/** A well-known marker is drawn if some cluster has it in this share of its cells. */
const LEAST_SHARE_DRAWN = 0.2;
/** One stray gene must not suggest a cell type. */
const LEAST_MARKERS_OF_A_TYPE = 2;
const MOST_BARS = 50;

const percent = (share: number) => Math.round(1000 * share) / 10;
const labelOf = ({ level, name }: Cluster) => (name === undefined ? level : `${level}: ${name}`);

function clusterTable({ column, samples, metrics, clusters }: ClusterFacts, markers?: ClusterMarkers): Content {
  const [colours, total] = [
    levelColours(clusters.map(({ level }) => level)),
    clusters.reduce((sum, { cells }) => sum + cells, 0),
  ];
  const shownMetrics = [...metrics.keys()].filter((i) => clusters.some(({ medians }) => medians[i] > 0));
  const markersOf = (place: number) =>
    markers?.byCluster[place].map(({ name, shares, shareElsewhere }) =>
      showGene(
        name,
        markers.rules &&
          `In ${formatShare(shares[place])} of its cells, and ${formatShare(shareElsewhere)} of the others`,
      ),
    ) ?? [];
  type Column = [heading: string, field: (cluster: Cluster, place: number) => Parameters<typeof showTable>[1][0][0]];
  const columns: (Column | false)[] = [
    [
      shortened(column),
      ({ level }, place) =>
        markup`<button type="button" data-colouring="${column}" data-level="${level}"><span class="swatch" style="background:${colours[place]}"></span>${level}</button>`,
    ],
    [
      "Name",
      ({ level, name }) =>
        markup`<input type="text" data-names="${column}" data-level="${level}" value="${name}" aria-label="Name of ${level}">`,
    ],
    markers !== undefined && [
      "Top markers",
      (_, place) => markup`${markersOf(place).length > 0 ? markersOf(place) : "None stands out"}`,
    ],
    ["Cells", ({ cells }) => cells],
    ["% of cells", ({ cells }) => percent(cells / total)],
    samples.length > 1 && [
      `Samples, of ${formatCount(samples.length)}`,
      ({ bySample }) => bySample.filter(Boolean).length,
    ],
    samples.length > 1 && [
      "Largest sample",
      ({ bySample, cells }) => {
        const most = Math.max(...bySample);
        return `${shortened(samples[bySample.indexOf(most)], 24)} (${Math.round((100 * most) / cells)}%)`;
      },
    ],
    ...shownMetrics.map((i): Column => [`${metricTitle(metrics[i])} (median)`, ({ medians }) => medians[i]]),
    clusters.some(({ doubletShare }) => doubletShare >= 0) && [
      "% doublets",
      ({ doubletShare }) => percent(doubletShare),
    ],
  ];
  const shown = columns.filter((own) => own !== false);
  return showTable(
    shown.map(([heading]) => heading),
    clusters.map((cluster, place) => shown.map(([, field]) => field(cluster, place))),
  );
}

/** `rows` are the places of the clusters to draw, and each set of genes gets a bracket. */
function dotPlot(
  { column, clusters }: ClusterFacts,
  rows: readonly number[],
  sets: readonly (readonly [name: string, genes: readonly Gene[]])[],
  words: Pick<Figure, "name" | "title" | "caption">,
): Figure[] {
  const [genes, brackets] = [[] as Gene[], [] as Bracket[]];
  for (const [name, own] of sets) {
    if (own.length > 0) brackets.push({ name, first: genes.length, count: own.length });
    genes.push(...own);
  }
  if (genes.length === 0) return [];
  const table = (of: "means" | "shares") =>
    Float64Array.from(rows.flatMap((row) => genes.map((gene) => gene[of][row])));
  const grid = { genes: genes.map(({ name }) => name), groups: rows.map((row) => labelOf(clusters[row])), brackets };
  return [
    drawDotPlot({
      ...words,
      ...grid,
      groupTitle: column,
      means: table("means"),
      shares: table("shares"),
      scale: "max",
    }),
  ];
}

/** Cuts a list into the fewest runs of at most `most`, of even lengths. */
function inRuns<Item>(items: readonly Item[], most: number): Item[][] {
  const count = Math.ceil(items.length / most);
  const bound = (run: number) => Math.ceil((run * items.length) / count);
  return Array.from({ length: count }, (_, run) => items.slice(bound(run), bound(run + 1)));
}

const partOf = (i: number, { length }: readonly unknown[]) => (length > 1 ? ` (${i + 1} of ${length})` : "");

function markerPlots(facts: ClusterFacts, { byCluster }: ClusterMarkers): Figure[] {
  const all = [...facts.clusters.keys()];
  return inRuns(all, GENES_IN_A_PLOT / 2).flatMap((own, i, runs) => {
    const [drawn, each] = [
      new Set<string>(),
      Math.min(MOST_GENES_OF_A_CLUSTER, Math.floor(GENES_IN_A_PLOT / own.length)),
    ];
    const sets = own.map((place) => {
      const genes = byCluster[place].filter(({ name }) => !drawn.has(name)).slice(0, each);
      for (const { name } of genes) drawn.add(name);
      return [shortened(facts.clusters[place].level, 20), genes] as const;
    });
    return dotPlot(facts, all.length > MOST_ROWS ? own : all, sets, {
      name: `top-markers-${i + 1}`,
      title: `Top markers${partOf(i, runs)}`,
      caption: "A gene that marks several clusters is drawn once, under the first.",
    });
  });
}

function knownPlots(facts: ClusterFacts, { known }: ClusterMarkers): Figure[] {
  const plans = inRuns([...facts.clusters.keys()], MOST_ROWS).flatMap((rows) => {
    const expressed = rows.map((row) => known.filter(({ shares }) => shares[row] >= LEAST_SHARE_DRAWN));
    const isSupported = (type: string) =>
      expressed.some((own) => own.filter(({ cellType }) => cellType === type).length >= LEAST_MARKERS_OF_A_TYPE);
    const genes = known.filter((gene) => expressed.some((own) => own.includes(gene)) && isSupported(gene.cellType));
    return inRuns(genes, GENES_IN_A_PLOT).map((own) => ({ rows, own }));
  });
  return plans.flatMap(({ rows, own }, i) => {
    const types = [...new Set(own.map(({ cellType }) => cellType))];
    const sets = types.map((type) => [type, own.filter(({ cellType }) => cellType === type)] as const);
    return dotPlot(facts, rows, sets, {
      name: `known-markers-${i + 1}`,
      title: `Well-known markers${partOf(i, plans)}`,
      caption: `Those that some cluster has in at least ${100 * LEAST_SHARE_DRAWN}% of its cells, under the cell type that each is best known for. A type is shown only if one cluster has ${LEAST_MARKERS_OF_A_TYPE} or more of them.`,
    });
  });
}

function sharesBySample({ column, samples, clusters }: ClusterFacts): Content {
  if (samples.length < 2 || samples.length > MOST_BARS || clusters.length > MOST_ROWS) return undefined;
  const colours = levelColours(clusters.map(({ level }) => level));
  const bars = orderedLevels(samples).map((name) => {
    const counts = clusters.map(({ bySample }) => bySample[samples.indexOf(name)]);
    return { name, counts, cells: counts.reduce((sum, count) => sum + count, 0) };
  });
  const levels = clusters.map((cluster, place) => ({ name: labelOf(cluster), colour: colours[place] }));
  const figure = drawProportions({ group: column, per: "sample", levels, bars: bars.filter(({ cells }) => cells > 0) });
  return showFigure({ ...figure, caption: `${figure.title}.` });
}

function aboutMarkers({ unit, rules }: ClusterMarkers): string {
  const ranking = `Markers are ranked by how far a cluster's mean of ${unit.replace("The", "the")} lies above that of the other cells, for the gene's spread.`;
  const limits = rules
    ? `Each is in at least ${100 * rules.leastShare}% of the cluster's cells, and at least ${rules.leastFold} times as high there.`
    : withFlags("Some values are negative, so the sizes of the dots say little; `layer` can choose the counts.");
  return `${ranking} ${limits} Ribosomal proteins are passed over. For p-values, use cellbrook de.`;
}

/** `command` takes the names once it is given their table. */
export function showClusters(
  facts: ClusterFacts,
  markers?: ClusterMarkers,
  command = "cellbrook annotate STORE",
  hasQuery = false,
): Content {
  const { column, namesColumn, clusters, ungrouped, isOutdated } = facts;
  const rest = ungrouped > 0 && ` It leaves out ${plural(ungrouped, "cell")} without a value.`;
  const query = hasQuery && " The query's cells are not counted here, though the scatter's legend counts those shown.";
  return [
    markup`<p>The ${plural(clusters.length, "group")} of the column <code>${column}</code>, from all cells${hasQuery && " of the reference"}.${rest}${query} <code>${withFlags("`group`")}</code> chooses another column.</p>`,
    isOutdated &&
      markup`<p class="note warning">Warning: these clusters are older than the store's present components.</p>`,
    markup`<div id="clusters">${clusterTable(facts, markers)}
<button type="button" data-saves-names="${column}" data-heading="${namesColumn}" data-command="${command}">Save the names</button></div>
<p class="hint">${markers && aboutMarkers(markers)} ${ABOUT_MEDIANS}</p>`,
    markers && [showSeries(markerPlots(facts, markers)), showSeries(knownPlots(facts, markers))],
    sharesBySample(facts),
  ];
}
