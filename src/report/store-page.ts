// The page of `report`.
import { readAsset } from "./assets.ts";
import { type ClusterFacts, type ClusterMarkers, showClusters } from "./cluster-section.ts";
import { type Exploration, showExplorer, withExplorerData } from "./explorer.ts";
import { type SampleFits, showFits } from "./fit-section.ts";
import { type HeldGenes, showHeldGenes } from "./gene-section.ts";
import { type History, showHistory } from "./history-section.ts";
import { type Content, markup } from "./markup.ts";
import { type PagePlan, showFigure, showSeries, showTable, writePage } from "./page.ts";
import {
  type BatchMixing,
  type Drift,
  drawDrift,
  drawFilterLosses,
  drawMixing,
  type FilterLosses,
} from "./plots/bars.ts";
import { drawGlmPcaFit, drawLoadings, drawScree, type GlmPcaFit, type TopLoadings } from "./plots/components.ts";
import { drawAgainstCounts } from "./plots/density.ts";
import { drawDistributions } from "./plots/distributions.ts";
import { drawGeneStatistics, type GeneStatistics } from "./plots/genes.ts";
import { ABOUT_MEDIANS, cellsIn, type Metrics, metricTitle } from "./plots/metrics.ts";

/** A part that is absent or empty gets no section. */
export interface StoreFindings extends Omit<PagePlan, "sections" | "script">, History {
  readonly exploration?: Exploration;
  readonly heldGenes?: HeldGenes;
  readonly clusters?: ClusterFacts;
  readonly markers?: ClusterMarkers;
  readonly annotating?: string;
  readonly mixing?: BatchMixing;
  readonly fits: readonly SampleFits[];
  readonly filters: readonly FilterLosses[];
  readonly metrics: Metrics;
  readonly genes?: GeneStatistics;
  readonly varianceRatio?: Float64Array;
  readonly glmPca?: GlmPcaFit;
  readonly loadings: readonly TopLoadings[];
  readonly drift?: Drift;
}

function showQc(all: Metrics): Content[] {
  const { samples, metrics } = all;
  if (metrics.length === 0) return [];
  const table = showTable(
    ["Sample", "Cells", ...metrics.map(({ name }) => `${metricTitle(name)} (median)`)],
    samples.map((name, i) => [
      name,
      Math.max(...metrics.map(({ bySample }) => cellsIn(bySample[i]))),
      ...metrics.map(({ bySample }) => bySample[i].quartiles[1]),
    ]),
  );
  return [
    table,
    markup`<p class="hint">${ABOUT_MEDIANS}</p>`,
    showSeries(drawDistributions("violins", all)),
    showSeries(drawAgainstCounts(all)),
  ];
}

/** In pieces. */
export function writeStorePage(findings: StoreFindings): Iterable<string> {
  const { exploration, filters, metrics, genes, varianceRatio, glmPca, loadings, drift } = findings;
  const { heldGenes, clusters, markers, mixing, fits } = findings;
  const hasQuery = exploration && exploration.data.referenceCells < exploration.data.cellNames.length;
  const sections = [
    { title: "Cells", content: [exploration && [showExplorer(exploration), heldGenes && showHeldGenes(heldGenes)]] },
    { title: "Clusters", content: [clusters && showClusters(clusters, markers, findings.annotating, hasQuery)] },
    { title: "Mixing", content: [mixing && showFigure(drawMixing(mixing))] },
    { title: "Appended samples", content: [...fits.map(showFits), drift && showSeries(drawDrift(drift))] },
    { title: "Filters", content: [filters.length > 0 && showFigure(drawFilterLosses(filters))] },
    { title: "QC", content: showQc(metrics) },
    { title: "Genes", content: [genes && showFigure(drawGeneStatistics(genes))] },
    {
      title: "Components",
      content: [
        varianceRatio && showFigure(drawScree(varianceRatio)),
        glmPca && showFigure(drawGlmPcaFit(glmPca)),
        loadings.length > 0 && showFigure(drawLoadings(loadings)),
      ],
    },
    { title: "History", content: showHistory(findings) },
  ];
  const page = writePage({
    ...findings,
    sections: sections.filter(({ content }) => content.some(Boolean)),
    script: exploration && readAsset("explorer.js").toString(),
  });
  return exploration ? withExplorerData(page, exploration) : [page];
}
