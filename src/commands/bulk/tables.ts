// The tables of `deconvolve`.

import { cellsIn, FACTS, overPoints, type Points, partitionOf } from "../../algorithms/deconvolution/points.ts";
import type { SampleFit } from "../../algorithms/deconvolution/solve.ts";
import { type Weighing, weighedTiles } from "../../algorithms/deconvolution/weights.ts";
import { smallTable } from "../../store/exports/cell-table.ts";
import { freshName } from "../../stream/columns.ts";
import type { Session } from "../../stream/contracts.ts";
import { readFrames } from "../../stream/disk/frames.ts";
import { withFile, writeWhole } from "../../stream/files.ts";
import { defineJob } from "../../stream/registry.ts";
import { startStage } from "../../stream/stage.ts";
import { textField } from "../../stream/text-field.ts";
import { appendPart, numberColumn, textColumn } from "../output-files.ts";

export interface DeconvolvedSample extends SampleFit {
  readonly name: string;
  /** One for each label; NaN for a sample without weights. With `unknown` they add up to 1. */
  readonly fractions: readonly number[];
  /** The share that no label explains. NaN for a sample without weights, with too few markers or reads, or with `unknown: false`. */
  readonly unknown: number;
  /** What the markers leave of its reads, even if that is too little to count as unknown. NaN with too few markers or reads. */
  readonly unclaimed: number;
  readonly fractionsFrom: "weights" | "markers";
  /** The sum of the weights of each label's cells. They add up to 1. */
  readonly quipcellFractions: readonly number[];
  /** 1 / Σ weight²: among how many cells its weight is spread. */
  readonly effectiveCells: number;
  /** Its distance from the nearest mixture of the labels' means, where a typical cell has 1; NaN if there are too few components. */
  readonly unexplained: number;
  /** Its position on the discriminant axes. */
  readonly moments: readonly number[];
}

function columnMakers(samples: readonly DeconvolvedSample[]) {
  const texts = (name: string, field: "name" | "status" | "fractionsFrom") =>
    textColumn(
      name,
      samples.map((sample) => sample[field]),
    );
  const numbers = (name: string, of: (sample: DeconvolvedSample) => number) => numberColumn(name, samples.map(of));
  return { texts, numbers };
}

export const QUIPCELL_TABLE = "fractions-quipcell.tsv";

/** It ends with the unknown share if that is given a heading. */
export function fractionTable(
  samples: readonly DeconvolvedSample[],
  labels: readonly string[],
  field: "fractions" | "quipcellFractions",
  unknownHeading?: string,
): string {
  const { texts, numbers } = columnMakers(samples);
  return smallTable([
    texts(
      freshName("sample", (name) => labels.includes(name)),
      "name",
    ),
    ...labels.map((label, i) => numbers(label, (sample) => sample[field][i])),
    ...(unknownHeading ? [numbers(unknownHeading, ({ unknown }) => unknown)] : []),
  ]);
}

export function fitTable(samples: readonly DeconvolvedSample[], hasUnknown: boolean): string {
  const { texts, numbers } = columnMakers(samples);
  const byAxis = (name: string, field: "lambda" | "moments" | "residuals") =>
    samples[0][field].map((_, k) => numbers(`${name}_${k + 1}`, (sample) => sample[field][k]));
  return smallTable([
    texts("sample", "name"),
    texts("status", "status"),
    numbers("divergence", ({ divergence }) => divergence),
    numbers("effective_cells", ({ effectiveCells }) => effectiveCells),
    numbers("unexplained", ({ unexplained }) => unexplained),
    ...(hasUnknown
      ? [numbers("unclaimed", ({ unclaimed }) => unclaimed), texts("fractions_from", "fractionsFrom")]
      : []),
    numbers("passes", ({ passes }) => passes),
    numbers("nu", ({ nu }) => nu),
    ...byAxis("lambda", "lambda"),
    ...byAxis("moment", "moments"),
    ...byAxis("residual", "residuals"),
  ]);
}

interface WeightColumns extends Weighing {
  readonly labels: readonly string[];
  /** For each sample: the place of its trial and the sum of its weights, or null if it has none. */
  readonly columns: readonly (readonly [trial: number, total: number] | null)[];
}

/** Leaves the lines of some parts in a file, and gives its path and their number. */
const spellWeights = defineJob<Points & WeightColumns, { path: string; cellCount: number }>({
  name: "spellWeights",
  async run({ labels, columns, ...settings }, { arena }) {
    const [path, labelFields] = [`${settings.parts[0].prefix}.tsv`, labels.map(textField)];
    const frames = readFrames<{ names: string[] }>(settings.parts.flatMap((part) => partitionOf(part, "names")));
    const names = [...frames].flatMap((frame) => frame.names);
    let next = 0;
    withFile(path, "w", (file) => {
      for (const { count, facts, sizeFactors, weights } of weighedTiles(settings, arena)) {
        let text = "";
        for (let cell = 0; cell < count; cell++) {
          const fields = columns.map((column) => column && weights[column[0]][cell] / column[1]);
          const label = labelFields[facts[cell * FACTS.count + FACTS.label]];
          text += `${textField(names[next++])}\t${label}\t${settings.sizes ? `${sizeFactors[cell]}\t` : ""}${fields.join("\t")}\n`;
        }
        file.write(Buffer.from(text));
      }
    });
    return { path, cellCount: next };
  },
});

export async function writeWeightTable(
  session: Session,
  points: Points,
  path: string,
  samples: readonly string[],
  settings: WeightColumns,
): Promise<void> {
  const leading = ["cell", "label", ...(settings.sizes ? ["size_factor"] : [])];
  const header = [...leading.map((name) => freshName(name, (taken) => samples.includes(taken))), ...samples];
  const advance = startStage(session, "Writing weights", cellsIn(points.parts), "cells");
  const buffer = new Uint8Array(2 ** 20);
  writeWhole(path, Buffer.from(`${header.map(textField).join("\t")}\n`));
  for await (const [, piece] of overPoints(session, points, spellWeights, settings)) {
    await appendPart(piece.path, path, buffer, session.signal);
    advance(piece.cellCount);
  }
}
