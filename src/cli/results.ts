import type { Model } from "../algorithms/index.ts";
import { predictedNames, UNKNOWN } from "../algorithms/labels/columns.ts";
import { describeMatch } from "../atlas/matching.ts";
import type { StoreResult } from "../atlas/output/write-output.ts";
import type { AnnotateResult } from "../commands/annotate/annotate.ts";
import type { AppendResult } from "../commands/append/append.ts";
import type { EmbedResult } from "../commands/embed/embed.ts";
import type { InfoResult } from "../commands/info.ts";
import type { NormalizeResult } from "../commands/normalize/normalize.ts";
import type { LabelResult } from "../commands/project/labelling.ts";
import type { RunProjectionResult } from "../commands/project/project.ts";
import type { RunResult } from "../commands/run.ts";
import type { TrainUmifyResult } from "../commands/umify.ts";
import { formatCount, formatShare, listNames, plural, shortened } from "../stream/errors.ts";
import { transformOf } from "../stream/registry.ts";
import { sampleTable } from "./sample-table.ts";
import type { Shown } from "./terminal.ts";
import { inFlags, table } from "./terminal.ts";

export function timeTaken(stages: StoreResult["stages"]): string {
  return `in ${stages.reduce((total, stage) => total + stage.seconds, 0).toFixed(1)} s`;
}

function shapeAndTime({ cells, genes, stages }: Pick<StoreResult, "cells" | "genes" | "stages">): string {
  return `${plural(cells, "cell")} × ${plural(genes, "gene")}, ${timeTaken(stages)}`;
}

function wrote(result: StoreResult): string {
  return `Wrote ${result.output}: ${shapeAndTime(result)}`;
}

function summarize(models: readonly Model[], ...more: (readonly [string, string])[]): string[] {
  const rows = models.flatMap((model) => {
    const transform = transformOf(model.kind);
    return transform.title ? [[transform.title, inFlags(transform.describe(model))] as const] : [];
  });
  return table([...rows, ...more]);
}

export function showNormalization({ analysis, ...result }: NormalizeResult): Shown {
  return { lines: [wrote(result), ...summarize(analysis.models)], json: result };
}

export function showTraining(result: TrainUmifyResult): Shown {
  const { output, cells, covers } = result;
  const line = `Wrote ${output}: a table for ${covers.map(formatCount).join(" to ")} detected genes, from ${plural(cells, "cell")}`;
  return { lines: [line], json: result };
}

function modelFigures(models: readonly Model[]): object {
  return Object.assign({}, ...models.map((model) => transformOf(model.kind).figures?.(model)));
}

function mixingRows({ mixing = [] }: Pick<AppendResult, "mixing">) {
  return mixing.map(({ column, before, after }) => {
    const change = after === undefined ? "" : ` before, ${after.toFixed(2)} after`;
    return ["Mixing", `by ${column}: ${before.toFixed(2)}${change} (0 is apart, 1 as by chance)`] as const;
  });
}

export function showRun({ analysis: { models }, ...result }: RunResult): Shown {
  const counts = ["X", result.nonZeros > 0 ? "the raw counts of all genes, those filtered out too" : ""] as const;
  return {
    lines: [wrote(result), ...summarize(models, ...mixingRows(result), counts)],
    json: { ...result, ...modelFigures(models) },
  };
}

export function showAppend({ analysis, ...result }: AppendResult): Shown {
  const { store, added, skipped, keptOut, cellsAdded, cellsRead } = result;
  const [leadWithCells, leadWithout] = analysis
    ? ["Appended to and refitted", "Refitted"]
    : ["Appended to", "Nothing new for"];
  const lead = added.length > 0 ? leadWithCells : leadWithout;
  const there = skipped.filter((sample) => !keptOut.includes(sample));
  const mismatches = result.matches.filter(({ missingGenes }) => missingGenes > 0);
  const facts = table([
    ["Added", cellsRead > 0 ? `${formatCount(cellsAdded)} of ${plural(cellsRead, "cell")}` : ""],
    ...mismatches.map((match) => ["Genes", `${match.input}: ${describeMatch(match)}`] as const),
    ["Skipped", there.length > 0 ? `${listNames(there)}, there already` : ""],
    ["Kept out", keptOut.length > 0 ? `${listNames(keptOut)}, removed or left out before` : ""],
    ...labelRows(result),
  ]);
  return {
    lines: [
      `${lead} ${store}: ${shapeAndTime(result)}`,
      ...facts,
      ...summarize(analysis?.models ?? [], ...mixingRows(result)),
      ...sampleTable(added, result.figures),
    ],
    json: { ...result, ...(analysis && modelFigures(analysis.models)) },
  };
}

export function showEmbedding(result: EmbedResult): Shown {
  const { store, embedding, dimensions, cells, cellsLaidOut, recall, stages } = result;
  const facts = table([
    ["Neighbours", recall === 1 ? "exact" : `approximate, with about ${formatShare(recall)} of the true ones found`],
    ["Laid out", cellsLaidOut < cells ? `${formatCount(cellsLaidOut)} cells, and the others placed among them` : ""],
  ]);
  const lead = `Added ${embedding} to ${store}: ${plural(cells, "cell")} in ${dimensions} dimensions, ${timeTaken(stages)}`;
  return { lines: [lead, ...facts], json: result };
}

export function showAnnotation(result: AnnotateResult): Shown {
  const { store, cells, columns, dropped, stages } = result;
  const rows = columns.map(({ name, by = "cell", gained, replaced }) => {
    const deeds = [gained > 0 && `${plural(gained, "new value")}`, replaced > 0 && `${formatCount(replaced)} replaced`];
    return [name, `by ${by}: ${deeds.filter(Boolean).join(", ") || "no cell changes"}`] as const;
  });
  const lead = `Annotated ${store}: ${plural(cells, "cell")}, ${timeTaken(stages)}`;
  return { lines: [lead, ...table([["Dropped", listNames(dropped, 20)], ...rows])], json: result };
}

const MOST_LABELS_SHOWN = 20;

function labelRows({ labels, unknownShares }: LabelResult): [string, string][] {
  const describe = ({ cells, outlierScore }: LabelResult["labels"][number]) =>
    plural(cells, "cell") + (Number.isNaN(outlierScore) ? "" : `, mean outlier score ${outlierScore.toFixed(1)}`);
  const shares = new Map(Object.entries(unknownShares));
  return [...new Set(labels.map(({ column }) => column))].flatMap((column) => {
    const [own, share] = [labels.filter((each) => each.column === column), shares.get(column)];
    const unknown = own.find(({ label }) => share !== undefined && label === UNKNOWN);
    const lines = own.filter((each) => each !== unknown).map((each) => `${shortened(each.label)}: ${describe(each)}`);
    const more = lines.splice(MOST_LABELS_SHOWN).length;
    if (more > 0) lines.push(`and ${formatCount(more)} more`);
    if (share !== undefined)
      lines.push(`${UNKNOWN} (${formatShare(share)}): ${unknown ? describe(unknown) : "0 cells"}`);
    return lines.map((line, i): [string, string] => [i === 0 ? predictedNames(column).label : "", line]);
  });
}

export function showProjection(result: RunProjectionResult): Shown {
  const { cells, cellsRead, matches } = result;
  const genes = matches.map((match) => ["Genes", `${match.input}: ${describeMatch(match)}`] as const);
  const kept = `kept ${formatCount(cells)} of ${formatCount(cellsRead)} cells`;
  const facts = table([["Cells", kept], ...genes, ...labelRows(result)]);
  return { lines: [wrote(result), ...facts, ...sampleTable(result.samples, result.figures)], json: result };
}

export function showConversion(result: StoreResult): Shown {
  const { cells, cellsRead, nonZeros, output, genes, stages } = result;
  if (cells === 0)
    return {
      lines: [`Wrote ${output}: models over ${plural(genes, "gene")}, and no cell, ${timeTaken(stages)}`],
      json: result,
    };
  const kept = cells < cellsRead ? `kept ${formatCount(cells)} of ${formatCount(cellsRead)} cells` : "";
  return {
    lines: [
      wrote(result),
      ...table([
        ["Cells", kept],
        ["Values", nonZeros > 0 ? `${formatCount(nonZeros)} not zero` : ""],
      ]),
    ],
    json: result,
  };
}

function describeLayer({ layerContents }: InfoResult, name: string): string {
  const { holds = "unknown", missingIn } = layerContents[name] ?? {};
  const facts = [...(holds === "unknown" ? [] : [holds]), ...(missingIn ? [`missing in ${listNames(missingIn)}`] : [])];
  return facts.length > 0 ? `${name} (${facts.join("; ")})` : name;
}

export function showInfo(info: InfoResult): Shown {
  const names = (columns: InfoResult["cellColumns"]) => columns.map(({ name }) => shortened(name)).join(", ");
  const entries = info.entries === undefined ? "" : `, ${formatCount(info.entries)} stored values`;
  const facts = table([
    ["Format", info.formatVersion === undefined ? info.format : `${info.format}, version ${info.formatVersion}`],
    ["Layout", info.reading.layout === info.format ? "" : info.reading.layout],
    ["Counts", info.reading.counts ?? ""],
    ["Left out", listNames(info.reading.leftOut, 20)],
    ["Shape", `${plural(info.cells, "cell")} × ${plural(info.genes, "gene")}${entries}`],
    [
      "Features",
      Object.entries(info.featureTypes)
        .map(([type, count]) => `${formatCount(count)} ${type}`)
        .join(", "),
    ],
    ["Samples", listNames(info.samples, 20)],
    ["Cell columns", names(info.cellColumns)],
    ["Gene columns", names(info.geneColumns)],
    ["Layers", info.layers.map((name) => describeLayer(info, name)).join(", ")],
    ["Embeddings", info.embeddings.join(", ")],
    ["Other parts", info.otherParts.join(", ")],
  ]);
  const models = table(info.models.map(({ kind, summary }) => [kind, inFlags(summary)]));
  const history = table(
    info.history.map(({ command, version, inputs, options }) => {
      const settings = Object.entries(options).map(
        ([name, value]) => `${name}=${JSON.stringify(value).replace(/(?<=^.{60}).+/, "…")}`,
      );
      return [command, [listNames(inputs.map(({ name }) => name)), ...settings, `(cellbrook ${version})`].join(" ")];
    }),
  );
  const section = (title: string, lines: readonly string[]) => (lines.length > 0 ? [title, ...lines] : []);
  return { lines: [info.path, ...facts, ...section("Models", models), ...section("History", history)], json: info };
}
