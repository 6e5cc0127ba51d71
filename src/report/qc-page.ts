// The figures and the page of `qc`.
import { formatCount, plural } from "../stream/errors.ts";
import type { Figure } from "./figure.ts";
import { markup } from "./markup.ts";
import { showFigure, showSeries, showTable, writePage } from "./page.ts";
import { drawBarcodeRanks, type RankedSample } from "./plots/barcode-ranks.ts";
import { drawAgainstCounts } from "./plots/density.ts";
import { drawDistributions } from "./plots/distributions.ts";
import { ABOUT_MEDIANS, type Limits, type Metrics, metricTitle } from "./plots/metrics.ts";

export interface JudgedSample extends RankedSample {
  readonly barcodes: number;
  readonly kept: number;
  readonly medians: Readonly<Record<string, number>>;
  /** What it alone suggests. */
  readonly flags: string;
}

export interface QcFindings {
  readonly title: string;
  readonly samples: readonly JudgedSample[];
  readonly metrics: Metrics;
  readonly limits: Limits;
  readonly flags: string;
  readonly notes: readonly string[];
  readonly version: string;
}

const RULES =
  "Each sample's bounds lie 5 median absolute deviations from the median of its cells: below it for the logarithms of counts and " +
  "genes, and above it for the mitochondrial share. A lower bound is at most a third of the median, and the mitochondrial bound is " +
  "at least 5%. The suggestion is the most lenient of these, leaving aside a tenth of the samples, and reaches the knee of raw " +
  "matrices. Check it against the plots: some tissues have many small cells, or many mitochondria.";

function sampleTable({ samples, metrics: { metrics } }: QcFindings) {
  const hasKnees = samples.some(({ knee }) => knee !== undefined);
  const medians = metrics.map(
    ({ name }) => `Median ${metricTitle(name).replace(/^\w/, (letter) => letter.toLowerCase())}`,
  );
  return showTable(
    ["Sample", "Barcodes", ...(hasKnees ? ["Knee"] : []), "Cells", "Kept", ...medians, "Suggested for it alone"],
    samples.map((sample) => [
      sample.name,
      sample.barcodes,
      ...(hasKnees ? [sample.knee] : []),
      sample.cells,
      sample.kept,
      ...metrics.map(({ name }) => sample.medians[name]),
      markup`${sample.flags.split(/ (?=--)/).map((flag) => markup`<code class="flag">${flag}</code> `)}`,
    ]),
  );
}

export function drawQc(findings: QcFindings): { figures: Figure[]; page: string } {
  const { title, samples, metrics, limits, flags, notes, version } = findings;
  const own = samples.some((sample) => sample.limits) ? samples.map((sample) => sample.limits ?? new Map()) : [];
  const violins = drawDistributions("violins", metrics, limits, own);
  const histograms = drawDistributions("histograms", metrics, limits, own);
  const joint = drawAgainstCounts(metrics, limits);
  const ranks = drawBarcodeRanks(samples, limits.get("total_counts") ?? 1);
  const total = (name: "barcodes" | "cells" | "kept") => samples.reduce((sum, sample) => sum + sample[name], 0);
  const empty = total("barcodes") - total("cells");
  const sections = [
    {
      title: "Suggested cut-offs",
      content: markup`<code class="flags">${flags}</code>
<p>Given to <code>cellbrook run</code>, these keep ${plural(total("kept"), "cell")}. To give each sample its own instead, use <code>--sample-cut-offs samples.tsv</code>.</p><p class="hint">${RULES}</p>`,
    },
    { title: "Samples", content: [sampleTable(findings), markup`<p class="hint">${ABOUT_MEDIANS}</p>`] },
    { title: "Barcodes", content: showFigure(ranks) },
    {
      title: "Cells",
      content: [
        empty > 0 && markup`<p>These plots leave out ${plural(empty, "barcode")} below the knee or without counts.</p>`,
        showSeries(violins),
        showSeries(histograms),
        showSeries(joint),
      ],
    },
  ];
  const summary = `${plural(total("barcodes"), "barcode")} in ${plural(samples.length, "sample")}, of which ${formatCount(total("cells"))} count as cells.`;
  return {
    figures: [...violins, ...histograms, ...joint, ranks],
    page: writePage({ title, summary, notes, sections, version }),
  };
}
