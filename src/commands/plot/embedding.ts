// The kind embedding: every cell as a dot. One pass finds the extents and the colour scales, and another fills the pixels.

import type { Plane } from "../../algorithms/scatter/coordinates.ts";
import { keepPlacedCells } from "../../algorithms/scatter/coordinates.ts";
import { dotsOf, gridBytes, topCells } from "../../algorithms/scatter/top-cells.ts";
import { axisTitle, embeddingTitle, rankedEmbeddings } from "../../atlas/embedding-names.ts";
import { readStored } from "../../atlas/load-analysis.ts";
import { isTextual } from "../../stream/columns.ts";
import { dataError, listNames, plural, usageError } from "../../stream/errors.ts";
import { limitGarbage } from "../../stream/garbage.ts";
import type { OptionsOf } from "../../stream/option-table.ts";
import { optionTable, withDefaults } from "../../stream/option-table.ts";
import { haveOneSpace } from "../report/shared-space.ts";
import { observeColourings, usualColouring } from "./colourings.ts";
import type { PlotKind, Plotting } from "./contracts.ts";
import { observeLevels } from "./levels.ts";

const EMBEDDING_OPTIONS = optionTable({
  color: {
    about: "The cell columns and genes that colour the cells, with a panel for each",
    type: "text",
    list: "or one",
    usually: "cell types, or else clusters, samples or depth",
    value: "names",
  },
  embedding: {
    about: "The embedding to draw, such as umap or X_pca, or two cell columns of numbers as A,B",
    type: "text",
    usually: "a layout, or else the components",
  },
  axes: { about: "The two axes to draw", type: "integer", min: 1, list: "always", default: [1, 2], value: "x,y" },
  split: {
    about: "Draw a panel for each value of this cell column, with the same axes and colours",
    type: "text",
    value: "column",
  },
  names: { about: "Write the groups' names on their cells", type: "boolean", usually: "if the groups lie apart" },
  highOnTop: {
    about: "Draw higher numbers over lower ones, and not all cells in a random order",
    type: "boolean",
    default: false,
  },
  dotSize: {
    about: "The diameter of a dot, in millimetres",
    type: "number",
    above: 0,
    max: 5,
    usually: "smaller with more cells",
    value: "mm",
  },
  columns: { about: "Panels in a row", type: "integer", min: 1, usually: "up to 3, or 4 with `split`" },
});

export interface EmbeddingPlotOptions extends OptionsOf<typeof EMBEDDING_OPTIONS> {}

const [MOST_PARTS, MOST_PANELS] = [100, 200];
/** Of the pixels that one pass fills. More panels take more passes. */
const PASS_BYTES = 12 * 2 ** 20;

function planeOfColumns({ pipeline: { label, chain } }: Plotting, given: string, axes: readonly number[]): Plane {
  const columns = given.split(",").map((name) => chain.findColumn(name.trim()));
  const remedy = "give `embedding` two cell columns of numbers, as A,B";
  if (columns.length !== 2) throw dataError(label, `${given} names ${columns.length} columns`, remedy);
  const unfit = columns.find(({ type }) => isTextual(type) || type === "boolean");
  if (unfit) throw dataError(label, `the column ${JSON.stringify(unfit.name)} does not hold numbers`, remedy);
  if (Math.max(...axes) > 2) throw dataError(label, `${given} has 2 axes`, "give `axes` at most 2");
  const axisColumns = columns.map(({ name }) => name);
  return { embedding: axisColumns.join(), width: 2, axes: axes.map((axis) => axis - 1), axisColumns };
}

function choosePlane(plotting: Plotting, given: string | undefined, axes: readonly number[]): Plane {
  const [{ label, chain }, { states }] = [plotting.pipeline, plotting];
  if (given?.includes(",") && !chain.dataset.embeddings.has(given)) return planeOfColumns(plotting, given, axes);
  const ranked = rankedEmbeddings(chain.dataset.embeddings, states[0].derived);
  if (ranked.length === 0) {
    const problem = states.length > 1 ? "they have no embedding in common" : "it has no embedding";
    const remedy =
      "if two cell columns hold coordinates, give `embedding` their names as A,B; or make a store with `cellbrook run`, and a layout with `cellbrook embed`";
    throw dataError(label, problem, remedy);
  }
  const plain = (name: string) => name.toLowerCase().replace(/^(obsm\/)?(x_)?/, "");
  const chosen =
    given === undefined
      ? ranked[0]
      : (ranked.find(([name]) => name === given) ?? ranked.find(([name]) => plain(name) === plain(given)));
  if (!chosen) {
    const remedy = `give \`embedding\` one of ${listNames(
      ranked.map(([name]) => name),
      20,
    )}`;
    throw dataError(label, `there is no embedding ${JSON.stringify(given)} to draw`, remedy);
  }
  const [embedding, width] = chosen;
  if (Math.max(...axes) > width)
    throw dataError(label, `${embedding} has ${width} axes`, `give \`axes\` at most ${width}`);
  return { embedding, width, axes: axes.map((axis) => axis - 1) };
}

async function warnOfOtherSpaces({ pipeline }: Plotting, embedding: string): Promise<void> {
  const { inputs } = pipeline.chain.dataset;
  if (inputs.length < 2) return;
  const stored = await Promise.all(inputs.map(({ cells }) => readStored(cells, true)));
  const analysed = stored.map((own) => ({ analysis: own.analysis() }));
  if (haveOneSpace(analysed, embedding)) return;
  pipeline.session.notice(
    `Warning: ${pipeline.label} are drawn in one ${embedding}, which means nothing unless they were projected onto one reference.`,
  );
}

export const embeddingKind: PlotKind<EmbeddingPlotOptions, { embedding: string; color: readonly string[] }> = {
  about: "Every cell in a UMAP or another embedding, coloured by columns or genes",
  options: EMBEDDING_OPTIONS,
  check({ axes, color }) {
    if (axes && (axes.length !== 2 || axes[0] === axes[1])) throw usageError("`axes` must be two different numbers.");
    if (color?.length === 0) throw usageError("`color` is empty; name a column or a gene, or leave it out.");
  },
  async draw(plotting, options) {
    const [{ pipeline, paper }, settings] = [plotting, withDefaults(EMBEDDING_OPTIONS, options)];
    const { label, session } = pipeline;
    const plane = choosePlane(plotting, settings.embedding, settings.axes);
    await warnOfOtherSpaces(plotting, plane.embedding);
    const column = settings.split === undefined ? undefined : pipeline.chain.findColumn(settings.split);
    const color = [...new Set([settings.color ?? (await usualColouring(plotting))].flat())];
    const ofSpread = keepPlacedCells(pipeline, plane);
    const ofColours = await observeColourings(plotting, color);
    const ofParts = column && observeLevels(pipeline, column, "`split`", MOST_PARTS);
    await pipeline.flush("Measuring");

    const [{ extents, placed, unplaced }, colourings, found] = [ofSpread(), ofColours(), ofParts?.()];
    if (placed === 0) throw dataError(label, `no cell has a place in ${plane.embedding}`, "give another `embedding`");
    if (unplaced > 0)
      session.notice(`${label}: left out ${plural(unplaced, "cell")} without a place in ${plane.embedding}.`);
    const parts = found && [
      ...found.levels,
      ...(found.missing > 0 ? [{ name: "No value", cells: found.missing }] : []),
    ];
    const panels = colourings.flatMap((_, shading) => (parts ?? [0]).map((_, part) => ({ shading, part })));
    if (panels.length > MOST_PANELS)
      throw usageError(
        `That makes ${panels.length} panels, and a figure holds ${MOST_PANELS}; give \`color\` fewer names.`,
      );
    const { EmbeddingSheet } = await import("../../report/plots/embedding.ts");
    const sheet = new EmbeddingSheet({
      ...settings,
      title: `${embeddingTitle(plane.embedding)} by ${colourings.map(({ name }) => name).join(", ")}`,
      axisNames: plane.axes.map((axis) => plane.axisColumns?.[axis] ?? axisTitle(plane.embedding, axis)),
      extents,
      colourings,
      parts: parts?.map(({ name }) => name),
      cells: placed,
      mostCells: Math.max(...(parts ?? [{ cells: placed }]).map(({ cells }) => cells)),
      paper,
    });

    const { grid, steps } = sheet;
    const atOnce = Math.min(panels.length, Math.max(1, Math.floor(PASS_BYTES / gridBytes(grid))));
    const release = session.reserve({
      what: `Drawing ${plural(panels.length, "panel")} at ${paper.dpi} dpi`,
      // The pictures so far, the sums of a pass, and the dots of one panel as they are sorted.
      driverBytes: (panels.length + 2 * atOnce + 4) * gridBytes(grid),
      taskBytes: 2 * atOnce * gridBytes(grid),
      otherRemedy: "lower `dpi` or `width`",
    });
    const split = column && found && { column: column.name, keys: found.levels.map(({ key }) => key) };
    const plan = {
      ...plane,
      grid,
      steps,
      split,
      shadings: colourings,
      seed: session.seed,
      isHighOnTop: settings.highOnTop,
    };
    for (let first = 0; first < panels.length; first += atOnce) {
      const own = panels.slice(first, first + atOnce);
      const words = await pipeline.reduce("Placing the cells", topCells, { ...plan, panels: own });
      for (const [i, { shading, part }] of own.entries()) {
        sheet.paint(shading, part, dotsOf(words[i]));
        limitGarbage();
        await new Promise(setImmediate);
        session.signal?.throwIfAborted();
      }
    }
    release();
    return { figure: sheet.figure(), cells: placed, embedding: plane.embedding, color };
  },
};
