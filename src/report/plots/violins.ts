// Stacked violins: a row with its own axis for each gene, and a violin for each group.
import { type Extent, extentOf } from "../extents.ts";
import type { Figure } from "../figure.ts";
import { COLOURS } from "../palette.ts";
import { formatTick, textWidth } from "../text.ts";
import { drawGrid, type GeneGrid, type GridStyle } from "./gene-grid.ts";
import { type Label, labels, lines, noteKey, roundTicks } from "./keys.ts";
import { box, disc, type Point, type Shape, shapes } from "./paths.ts";
import { smoothed } from "./smoothing.ts";

/** Ascending, with the cells at each. */
type Values = readonly (readonly [value: number, cells: number])[];

export interface ViolinPlot extends GeneGrid {
  /** One for each group. */
  readonly colours: readonly string[];
  /** Whether some rows are columns of numbers, to which `unit` does not apply. */
  readonly hasColumns?: boolean;
  /** For each group and gene: the lowest value, the quartiles and the highest. NaN if no cell has one. */
  readonly quantiles: readonly (readonly (readonly number[])[])[];
  /** Asked for one at a time, since all together would be large. */
  valuesOf(group: number, gene: number): Values;
}

/** Taller rows have several ticks, and a box in each violin. */
const TALL = 70;

const between = (least: number, value: number, most: number) => Math.round(Math.max(least, Math.min(most, value)));

/** Scott's rule, as in scanpy. */
function bandwidthOf(values: Values): number {
  const total = (of: (value: number) => number) => values.reduce((sum, [value, cells]) => sum + cells * of(value), 0);
  const cells = total(() => 1);
  const mean = total((value) => value) / cells;
  return Math.sqrt(total((value) => (value - mean) ** 2) / (cells - 1)) * cells ** -0.2;
}

/** It starts at zero, unless the values are far from there. */
function axisOf([lowest, highest]: Extent, isTall: boolean) {
  const low = lowest > 0 && lowest <= highest / 2 ? 0 : lowest;
  const domain: Extent = highest > low ? [low, highest] : [Math.min(0, low), Math.max(0, highest) || 1];
  const all = roundTicks(domain, isTall ? 4 : 5);
  const values = isTall ? all : [...new Set([all[0], all[all.length - 1]])];
  const short = values.map(formatTick);
  const texts = new Set(short).size === values.length ? short : values.map(String);
  return { domain, ticks: values.map((value, i) => ({ value, text: texts[i] })) };
}

export function drawViolins(plot: ViolinPlot): Figure {
  const { genes, groups, colours, unit, hasColumns, quantiles, valuesOf } = plot;
  const height = between(36, 480 / genes.length, 240);
  const isTall = height >= TALL;
  const span = height - (isTall ? 18 : 12);
  const axes = genes.map((_, gene) => axisOf(extentOf(quantiles.flatMap((own) => own[gene])), isTall));
  const [, widestTick] = extentOf(axes.flatMap(({ ticks }) => ticks.map(({ text }) => textWidth(text))));
  const isUnmeasured = (group: number, gene: number) => Number.isNaN(quantiles[group][gene][0]);

  const marksAt = (width: number) => (centreOf: (group: number, gene: number) => Point) => {
    const [bodies, boxes, medians] = [[], [], []] as Shape[][];
    const [rules, tickLabels] = [[] as string[], [] as Label[]];
    for (const [gene, { domain, ticks }] of axes.entries()) {
      const corner = centreOf(0, gene);
      const [left, base] = [corner.x - width / 2, corner.y + height / 2 - 3];
      const yOf = (value: number) => Number((base - (span * (value - domain[0])) / (domain[1] - domain[0])).toFixed(1));
      rules.push(`M${left},${base - span}V${base + 2}h${width * groups.length}`);
      for (const { value, text } of ticks) {
        rules.push(`M${left},${yOf(value)}h-3`);
        tickLabels.push({ x: left - 5, y: yOf(value), text });
      }
      for (const [group, fill] of colours.entries()) {
        if (isUnmeasured(group, gene)) continue;
        const [[low, lower, median, upper, high], { x }] = [quantiles[group][gene], centreOf(group, gene)];
        const [values, steps] = [valuesOf(group, gene), Math.ceil(yOf(low) - yOf(high))];
        const curve = steps > 0 ? smoothed(values, [low, high], bandwidthOf(values), steps) : [{ x: low, height: 1 }];
        const side = (reach: number) => curve.map((at) => `${(x + reach * width * at.height).toFixed(1)},${yOf(at.x)}`);
        bodies.push({ outline: `M${[...side(0.44), ...side(-0.44).reverse()].join(" ")}z`, fill });
        if (!isTall || lower === upper) continue;
        boxes.push({ outline: box(x - 1.5, yOf(upper), 3, yOf(lower) - yOf(upper)), fill: COLOURS.text });
        medians.push({ outline: disc({ x, y: yOf(median) }, 2), fill: "#fff" });
      }
    }
    const outline = { stroke: COLOURS.text, "stroke-width": 0.5, "stroke-linejoin": "round" };
    return [
      shapes(bodies, outline),
      shapes(boxes, { stroke: "#fff", "stroke-width": 0.4 }),
      shapes(medians, outline),
      lines(rules),
      labels(tickLabels, { textAnchor: "end", fontSize: isTall ? 11 : 9 }),
    ];
  };

  const styleAt = (width: number): GridStyle => ({
    tile: { width, height },
    hasGenesInRows: true,
    geneTitle: hasColumns ? undefined : unit,
    axisWidth: 4 + widestTick,
    keys: hasColumns && unit ? [noteKey(`Genes: ${unit}`)] : [],
    marks: marksAt(width),
  });
  const usual = between(24, 480 / groups.length, 110);
  return drawGrid(plot, { name: "violins", widths: [14, usual, 2 * usual], hasKeysUnder: true, isUnmeasured, styleAt });
}
