// An analysis as entries of uns/cellbrook. docs/store.md describes the layout.
import { type SavedArray, savedJson, savedVector } from "../stream/extras.ts";
import type { Analysis } from "./fit.ts";
import type { HistoryEntry } from "./history.ts";

export const ANALYSIS_GROUP = "cellbrook";

type Entry = [path: string, array: SavedArray];

export function modelGroup(position: number, kind: string): string {
  return `${ANALYSIS_GROUP}/models/${String(position).padStart(2, "0")}_${kind}`;
}

function isVector(value: unknown): value is Float64Array | Float32Array | Uint32Array {
  return value instanceof Float64Array || value instanceof Float32Array || value instanceof Uint32Array;
}

function vectorEntries(group: string, fields: Iterable<[string | number, unknown]>): Entry[] {
  return [...fields].flatMap(([name, value]): Entry[] =>
    isVector(value) ? [[`${group}/${name}`, savedVector(value)]] : [],
  );
}

export function savedHistory(history: readonly HistoryEntry[]): Entry {
  return [`${ANALYSIS_GROUP}/history`, savedJson(history)];
}

export function savedAnalysis({ genes, geneColumns, models, unmeasured }: Analysis): Entry[] {
  const geneNames = (["ids", "symbols", "featureTypes"] as const).map(
    (name): Entry => [`${ANALYSIS_GROUP}/genes/${name}`, savedVector(genes[name])],
  );
  const modelFields = models.flatMap((model, position): Entry[] => {
    const group = modelGroup(position, model.kind);
    const fields = Object.entries(model);
    const parameters = Object.fromEntries(fields.filter(([, value]) => !isVector(value)));
    return [...vectorEntries(group, fields), [`${group}/parameters`, savedJson(parameters)]];
  });
  return [
    [`${ANALYSIS_GROUP}/order`, savedJson(models.map(({ kind }) => kind))],
    ...geneNames,
    ...vectorEntries(`${ANALYSIS_GROUP}/geneColumns`, geneColumns),
    ...vectorEntries(`${ANALYSIS_GROUP}/unmeasured`, unmeasured.entries()),
    ...modelFields,
  ];
}
