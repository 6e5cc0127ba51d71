// Format 1 has no state, but its history tells it. This is the only code that reads a history for more than display.

import type { Model } from "../algorithms/index.ts";
import { LAYOUTS, type LayoutName } from "../algorithms/layouts/methods.ts";
import { sum } from "../algorithms/numerics/vectors.ts";
import { EXPLAINED } from "../algorithms/pca/drift.ts";
import { type Extras, type SavedData, savedJson } from "../stream/extras.ts";
import type { InputCells } from "../stream/input.ts";
import { componentsOf } from "./components.ts";
import type { HistoryEntry } from "./history.ts";
import { HISTORY, type RecordReader, STATE } from "./record.ts";
import { graphOrigins, NEIGHBOUR_GRAPHS } from "./saved-graphs.ts";
import { BLANK_STATE, type Origins, originsAmong, type State, stateOfAnalysis, talliesOf } from "./state.ts";

/** Filters were named by their flags. */
function withSettings(saved: SavedData): SavedData {
  const rename = (_: string, flag: string, value = "") => {
    const option = flag.replace(/-(\w)/g, (__, letter: string) => letter.toUpperCase());
    return `"setting":"\`${option}${value && ': \\"drop\\"'}\``;
  };
  const renamed = (json: string) =>
    json.replace(/"flag":"--([a-z-]+)( drop)?/g, rename).replaceAll('"flag":"', '"setting":"');
  const isJson = (path: string) => path === HISTORY || /^cellbrook\/models\/.*\/parameters$/.test(path);
  return new Map(
    Array.from(saved, ([path, array]) =>
      array.type === "string" && isJson(path) ? [path, { ...array, values: array.values.map(renamed) }] : [path, array],
    ),
  );
}

const since = (entries: readonly HistoryEntry[], isStart: (entry: HistoryEntry) => unknown) =>
  entries.slice(Math.max(0, entries.findLastIndex(isStart)));

/** A file of another format may have been edited on its way. */
function keepsTotals({ command, inputs, options }: HistoryEntry): boolean {
  if (command !== "convert") return true;
  const isOfOneStore = inputs.length === 1 && /^cellbrook (Arrow )?store$/.test(inputs[0].format);
  return isOfOneStore && ["genes", "layer", "annotations", "sampleSheet"].every((name) => options[name] === undefined);
}

/** A refit removed the layouts, and an append the graph. */
function layoutOrigins(lineage: readonly HistoryEntry[], models: readonly Model[]): Origins {
  const origins: Origins = {};
  for (const entry of since(lineage, ({ options }) => options.refit).filter(({ command }) => command === "embed")) {
    const { options: settings } = entry;
    const origin = {
      command: "embed",
      settings,
      from: [`obsm/${settings.basis ?? componentsOf(models)?.name ?? "X_pca"}`],
    };
    origins[`obsm/${LAYOUTS[settings.method as LayoutName].embedding}`] = origin;
    if (since(lineage, ({ command }) => command === "append").includes(entry))
      Object.assign(origins, graphOrigins(origin));
  }
  return origins;
}

function stateOf(history: readonly HistoryEntry[], models: readonly Model[]): State {
  const lineage = since(history, ({ command }) => ["run", "normalize", "project"].includes(command));
  const arrivals = lineage.filter(({ command }) => command !== "embed");
  const fit = history.findLast(({ command }) => command === "run" || command === "normalize");
  const [first] = lineage;
  const isProjection = first?.command === "project";
  const isModelOutput = fit?.command === "normalize" || undefined;
  const made =
    models.length > 0
      ? stateOfAnalysis({ options: first?.options ?? {}, models, isModelOutput, isProjection })
      : BLANK_STATE;
  const fitted = since(arrivals, ({ options }) => options.refit);
  const training = fitted.findLast(({ trainingExplained }) => trainingExplained !== undefined)?.trainingExplained;
  const samples = fitted
    .flatMap(({ added = [] }) => added)
    .flatMap(({ name, explained }) => (explained === undefined ? [] : [{ name, value: explained }]));
  const isAveraged = history.some(({ command, options }) => command === "pseudobulk" && options.mean);
  const holds = arrivals.at(-1)?.options.normalized ? "normalized" : isAveraged ? "means" : made.matrix.holds;
  const isRefitted = fitted[0]?.options.refit === true;
  return {
    ...made,
    matrix: { ...made.matrix, holds },
    geneNames:
      arrivals.findLast(({ command }) => command !== "append")?.options.geneNames === "symbols" ? "symbols" : "ids",
    hasCellTotals: made.hasCellTotals && fit?.command === "run" && lineage.every(keepsTotals),
    training: made.training && (isProjection && !isRefitted ? "other" : fitted.length > 1 ? "some" : "all"),
    recipe: fit?.command === "run" ? fit.options : undefined,
    tallies: arrivals.map(({ command, filters = command === "normalize" ? talliesOf(models) : [], added = [] }) => {
      const cells = sum(added.map((sample) => sample.cells));
      return filters.length > 0 || command !== "append"
        ? [...filters]
        : [{ cellsSeen: cells, cellsKept: cells, rules: [] }];
    }),
    inputs: since(arrivals, ({ command, inputs }) => command === "convert" && inputs.length > 1)
      .filter(({ command }, place) => place === 0 || command === "append")
      .flatMap(({ inputs }) => inputs.map(({ sample, format, cells }) => ({ sample, format, cells }))),
    lastAdded: history.at(-1)?.added?.map(({ name }) => name) ?? [],
    figures: samples.length > 0 ? [{ ...EXPLAINED, training, samples }] : undefined,
    derived: { ...made.derived, ...layoutOrigins(lineage, models) },
  };
}

/** Gives what format 2 would have saved. */
export function upgradeFormat1(
  cells: InputCells,
  { saved: old, omitted }: Extras,
  readerOf: (saved: SavedData) => RecordReader,
): SavedData {
  const saved = withSettings(old);
  const reader = readerOf(saved);
  const state = stateOf(reader.history(), reader.analysis()?.models ?? []);
  const graphs = NEIGHBOUR_GRAPHS.filter((name) => omitted.includes(`obsp/${name}`));
  const derived = originsAmong(state.derived, cells.columns, cells.embeddings?.keys() ?? [], graphs);
  return new Map([...saved, [STATE, savedJson({ ...state, derived })]]);
}
