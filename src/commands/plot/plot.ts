// The command plot: one figure for print, of one of the kinds in kinds.ts.

import { addQcIfNamed } from "../../algorithms/qc/named-columns.ts";
import { selectCells } from "../../algorithms/subset/select-cells.ts";
import { readState } from "../../atlas/load-analysis.ts";
import type { Inputs } from "../../atlas/open.ts";
import { openChain, thingsRead } from "../../atlas/open.ts";
import { LEAST_POINTS, Paper } from "../../report/print.ts";
import { runCommand } from "../../runtime/remote-access.ts";
import { planGenes } from "../../runtime/resources.ts";
import { whileUnchanged } from "../../runtime/while-unchanged.ts";
import { formatCount, usageError } from "../../stream/errors.ts";
import { writeWhole } from "../../stream/files.ts";
import { checkMethod, withDefaults } from "../../stream/option-table.ts";
import type { FilesResult } from "../output-files.ts";
import { writeFiles } from "../output-files.ts";
import type { PlotKind } from "./contracts.ts";
import type { OwnFacts, OwnOptions, PlotKindName } from "./kinds.ts";
import { PLOT_KINDS, PLOT_TABLES } from "./kinds.ts";
import type { PlotOptions } from "./options.ts";
import { PLOT_OPTIONS } from "./options.ts";

export interface PlotResult extends FilesResult {
  /** Those that the figure stands for. */
  readonly cells: number;
  readonly bytes: number;
  /** On paper, in millimetres. */
  readonly width: number;
  readonly height: number;
}

/** The canvas, and the file as it is put together. */
const BYTES_PER_PIXEL = 6;

function paperFor(options: PlotOptions): Paper {
  const { output, dpi, width } = withDefaults(PLOT_OPTIONS, options);
  const ending = /\.(svg|png)$/i.exec(output)?.[1].toLowerCase();
  if (ending !== "svg" && ending !== "png") throw usageError("`output` must name a file that ends in .svg or .png.");
  return new Paper(ending, dpi, width);
}

async function writePlot(name: PlotKindName, inputs: Inputs, options: PlotOptions): Promise<PlotResult> {
  const [kind, paper] = [PLOT_KINDS[name] as PlotKind<object>, paperFor(options)];
  kind.check?.(options);
  const selection = selectCells.from(options);
  const reads = await thingsRead(inputs, options, PLOT_TABLES[name]);
  return writeFiles({ command: `plot ${name}`, options, reads }, async (session, { staging }) => {
    planGenes({ fitsNothing: true });
    const source = session.own(await openChain(inputs, options, { session }));
    const { dataset } = source.chain;
    const { figure, ...facts } = await whileUnchanged(dataset, async () => {
      const states = await Promise.all(dataset.inputs.map(({ cells }) => readState(cells)));
      const pipeline = await source.pipeline(session);
      await addQcIfNamed(pipeline, [options.where ?? []].flat());
      await selection.fit(pipeline);
      return kind.draw({ pipeline, states, paper }, options);
    });
    await session.endPasses();
    session.progress({ stage: "Drawing", done: 0, unit: "" });
    if (paper.format === "png") {
      const pixels = paper.pixelsOf(figure);
      const [what, otherRemedy] = [`A picture of ${formatCount(Math.round(pixels))} pixels`, "lower `dpi` or `width`"];
      session.reserve({ what, driverBytes: BYTES_PER_PIXEL * pixels, otherRemedy });
    }
    const [content, [width, height]] = [await paper.print(figure), paper.millimetresOf(figure)];
    const points = paper.pointsOf(figure);
    if (points < LEAST_POINTS)
      session.notice(
        `Warning: the smallest text has ${Math.floor(10 * points) / 10} points. For ${LEAST_POINTS}, give a \`width\` of ${Math.ceil((width * LEAST_POINTS) / points)} or more, or draw fewer genes, groups or panels.`,
      );
    writeWhole(staging, content);
    return { ...facts, bytes: content.length, width, height };
  });
}

/** Draws one figure for print from a store or any other input, as SVG or PNG by the ending of `output`. */
export async function plot<Kind extends PlotKindName>(
  kind: Kind,
  inputs: Inputs,
  options: PlotOptions & OwnOptions<Kind>,
): Promise<PlotResult & OwnFacts<Kind>> {
  checkMethod(PLOT_TABLES, [kind], options, "kind");
  const result = runCommand(`plot ${kind}`, PLOT_TABLES[kind], inputs, options as PlotOptions, (...plain) =>
    writePlot(kind, ...plain),
  );
  return result as Promise<PlotResult & OwnFacts<Kind>>;
}
