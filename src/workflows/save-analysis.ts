// Writes uns/cellbrook. docs/store.md describes the layout.
import { encoding, writeJson, writeVector } from "../store/zarr/anndata-elements.ts";
import type { StoreWriter } from "../store/zarr/store-writer.ts";
import type { Analysis } from "./fit.ts";
import type { HistoryEntry } from "./history.ts";

export const ANALYSIS_GROUP = "uns/cellbrook";

export function modelGroup(position: number, kind: string): string {
  return `${ANALYSIS_GROUP}/models/${String(position).padStart(2, "0")}_${kind}`;
}

function isVector(value: unknown): value is Float64Array | Uint32Array {
  return value instanceof Float64Array || value instanceof Uint32Array;
}

function writeVectors(store: StoreWriter, group: string, fields: Iterable<[string | number, unknown]>): void {
  store.group(group, encoding("dict"));
  for (const [name, value] of fields) {
    if (isVector(value))
      writeVector(store, `${group}/${name}`, value instanceof Float64Array ? "float64" : "uint32", value);
  }
}

export function saveAnalysis(store: StoreWriter, analysis: Analysis, history: readonly HistoryEntry[]): void {
  const { genes, geneColumns, models, unmeasured } = analysis;
  for (const group of ["", "/genes", "/models"]) store.group(ANALYSIS_GROUP + group, encoding("dict"));
  writeJson(store, `${ANALYSIS_GROUP}/history`, history);
  writeJson(
    store,
    `${ANALYSIS_GROUP}/order`,
    models.map(({ kind }) => kind),
  );
  for (const name of ["ids", "symbols", "featureTypes"] as const)
    writeVector(store, `${ANALYSIS_GROUP}/genes/${name}`, "string", genes[name]);
  writeVectors(store, `${ANALYSIS_GROUP}/geneColumns`, geneColumns);
  writeVectors(store, `${ANALYSIS_GROUP}/unmeasured`, unmeasured.entries());
  for (const [position, model] of models.entries()) {
    const group = modelGroup(position, model.kind);
    writeVectors(store, group, Object.entries(model));
    writeJson(
      store,
      `${group}/parameters`,
      Object.fromEntries(Object.entries(model).filter(([, value]) => !isVector(value))),
    );
  }
}
