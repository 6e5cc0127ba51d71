// What a store is. This folder turns stores into sources, pipelines into stores, and holds the one way to change a store.
// Code asks the state, which every commit holds whole. The history is for people, and nothing branches on it.

import type { z } from "zod";
import { filterCells } from "../algorithms/qc/filter-cells.ts";
import { type Condition, parseCondition } from "../algorithms/subset/conditions.ts";
import { isInternal } from "../stream/columns.ts";
import type { AnyModel, FilterTally } from "../stream/contracts.ts";
import type { Dataset } from "../stream/dataset.ts";
import { pickOptions } from "../stream/option-table.ts";
import { RAW } from "../stream/parts.ts";
import { transformOf } from "../stream/registry.ts";

/** docs/store.md describes each member. Zod is passed in, so that it is loaded only for a file of ours. */
export function stateSchema(zod: typeof z) {
  const [text, number, flag] = [zod.string(), zod.number(), zod.boolean()];
  const options = zod.record(text, zod.unknown());
  const values = zod.object({
    holds: zod.enum(["counts", "normalized", "means", "unknown"]),
    logBase: number.optional(),
    /** Whether it is what the models give, and not what they take. */
    isModelOutput: flag.optional(),
  });
  /** `missingIn` are the samples that have cells which came without it. */
  const layer = values.extend({ missingIn: zod.array(text).optional() });
  const rule = zod.object({ setting: text, limit: number.optional(), removes: number });
  const tally = zod.object({ cellsSeen: number, cellsKept: number, rules: zod.array(rule).readonly() });
  const origin = zod.object({
    model: text.optional(),
    command: text.optional(),
    settings: options.optional(),
    from: zod.array(text),
    isOutdated: flag.optional(),
    /** Whether it came through a file in which another program may have replaced it. */
    isUnchecked: flag.optional(),
    /** Of a graph whose search was not exact: its recall, which holds as long as its links have this checksum. */
    search: zod.object({ recall: number, checksum: number }).optional(),
  });
  const lookup = zod.object({
    column: text,
    by: text,
    type: zod.enum(["number", "integer", "boolean", "text", "category"]),
    levelType: zod.enum(["number", "integer", "boolean"]).optional(),
    rows: zod.array(zod.tuple([text, text])),
  });
  const figure = zod.object({
    name: text,
    title: text,
    unit: zod.enum(["share", "number"]),
    training: number.optional(),
    samples: zod.array(zod.object({ name: text, value: number })).readonly(),
  });
  return zod.object({
    matrix: values,
    layers: zod.record(text, layer),
    raw: layer.optional(),
    geneNames: zod.enum(["ids", "symbols"]),
    /** Whether `obs/total_counts` are the sums of the matrix. */
    hasCellTotals: flag,
    /** Which cells the models were fitted on. */
    training: zod.enum(["all", "some", "other"]).optional(),
    /** The options of the `run` that a refit repeats. */
    recipe: options.optional(),
    /** What new cells must pass beside the models, and whether the first cells were a mere selection. */
    filters: zod.object({
      bounds: options,
      where: zod.array(text),
      wereSelected: flag,
      hadOwnCutOffs: flag.optional(),
    }),
    /** For each arrival of cells, what its filters did. */
    tallies: zod.array(zod.array(tally)),
    /** One for each column of `varm/measured`. */
    inputs: zod.array(
      zod.object({
        sample: text,
        format: text,
        cells: number,
        fingerprint: text.optional(),
        omitsZeros: flag.optional(),
      }),
    ),
    /** The samples that this commit added. */
    lastAdded: zod.array(text),
    /** Hashes of the samples from which cells were removed, as they were before, and of the files that they came in. */
    removed: zod
      .array(zod.object({ cells: number, digest: number, smallest: zod.array(number), fingerprint: text.optional() }))
      .optional(),
    /** Whether this commit removed cells. */
    isAfterRemoval: flag.optional(),
    /** What was measured of the samples that were appended since the last fit. */
    figures: zod.array(figure).optional(),
    /** For each column that was given by another, the value for each key. */
    lookups: zod.array(lookup).optional(),
    /** By paths such as "obsm/X_pca". Whatever is not listed is the user's. */
    derived: zod.record(text, origin),
  });
}

export type State = z.infer<ReturnType<typeof stateSchema>>;
export type Origins = State["derived"];

/** That of a file of which nothing is known. */
export const BLANK_STATE: State = {
  matrix: { holds: "unknown" },
  layers: {},
  geneNames: "ids",
  hasCellTotals: false,
  filters: { bounds: {}, where: [], wereSelected: false },
  tallies: [],
  inputs: [],
  lastAdded: [],
  derived: {},
};

/** An input that was merged from others with different genes gives those. */
export function inputsOf({ inputs, listings }: Pick<Dataset, "inputs" | "listings">): State["inputs"] {
  return listings.map(({ input, name, merged, omitsZeros }) => {
    const { format, cellCount, fingerprint } = inputs[input].cells;
    const record = { sample: name, format, cells: cellCount, ...merged?.record, fingerprint };
    return omitsZeros ? { ...record, omitsZeros } : record;
  });
}

/** What it says of the layer at this path, or of raw. */
export function layerState({ layers, raw }: State, path: string): State["raw"] {
  const name = path.slice("layers/".length);
  return path === RAW ? raw : Object.hasOwn(layers, name) ? layers[name] : undefined;
}

export function talliesOf(models: readonly AnyModel[]): FilterTally[] {
  return models.flatMap((model) => transformOf(model.kind).tally?.(model) ?? []);
}

/** The columns and embeddings that the models make. */
export function originsOf(models: readonly AnyModel[]): Origins {
  const entries = models.flatMap((model) => {
    const { makes, embedding, basis, annotates, sampleSettings } = transformOf(model.kind);
    if (annotates) return [];
    const settings = sampleSettings && { settings: sampleSettings(model) };
    const origin = { model: model.kind, ...settings, from: [basis ? `obsm/${basis(model)[0]}` : "X"] };
    const columns = (makes?.(model) ?? []).flatMap(({ name }) => (isInternal(name) ? [] : [`obs/${name}`]));
    return [...columns, ...(embedding ? [`obsm/${embedding(model)[0]}`] : [])].map((path) => [path, origin]);
  });
  return Object.fromEntries(entries);
}

/** Without the columns, embeddings and graphs that are not there. */
export function originsAmong(
  derived: Origins,
  columns: readonly { name: string }[],
  embeddings: Iterable<string>,
  graphs: Iterable<string>,
): Origins {
  const paths = new Set([
    ...columns.map(({ name }) => `obs/${name}`),
    ...Array.from(embeddings, (name) => `obsm/${name}`),
    ...Array.from(graphs, (name) => `obsp/${name}`),
  ]);
  const isThere = (path: string) =>
    paths.has(path) || (path.startsWith("uns/") && derived[path].from.every((source) => paths.has(source)));
  return Object.fromEntries(Object.entries(derived).filter(([path]) => isThere(path)));
}

export function withoutOrigins(derived: Origins, paths: readonly string[]): Origins {
  return Object.fromEntries(Object.entries(derived).filter(([path]) => !paths.includes(path)));
}

/** The parts that derive from any of these, at any remove. */
export function dependents(derived: Origins, paths: readonly string[]): string[] {
  const reached = new Set(paths);
  for (const source of reached)
    for (const [path, { from }] of Object.entries(derived)) if (from.includes(source)) reached.add(path);
  return [...reached].filter((path) => !paths.includes(path));
}

const isChoiceOfSamples = ({ column, operator }: Condition) => column.toLowerCase() === "sample" && operator === "in";

export interface Making {
  /** As the history records them. */
  readonly options: Readonly<Record<string, unknown>>;
  readonly models: readonly AnyModel[];
  readonly isModelOutput?: boolean;
  /** Whether the models were fitted on other cells, in which case the bounds among the options replace theirs. */
  readonly isProjection?: boolean;
}

/** What follows from the models of a new store, and from the options that chose its cells. */
export function stateOfAnalysis({ options, models, isModelOutput, isProjection }: Making): State {
  const facts = models.map((model) => ({ model, ...transformOf(model.kind) }));
  const logarithm = facts.findLast(({ logBase }) => logBase);
  const isNormalized = isModelOutput && facts.some(({ changesValues }) => changesValues);
  const isChecked = facts.some(({ model, demandsCounts }) => demandsCounts?.(model));
  // A second such model counts again, after genes were dropped or counts were drawn.
  const lastCounter = facts.findLastIndex(({ countedGenes }) => countedGenes);
  const { where = [], cells, share, maxPerGroup } = options;
  return {
    ...BLANK_STATE,
    matrix: isNormalized
      ? { holds: "normalized", logBase: logarithm?.logBase?.(logarithm.model), isModelOutput }
      : { holds: isChecked ? "counts" : "unknown", isModelOutput },
    hasCellTotals: !isModelOutput && lastCounter >= 0 && facts.slice(0, lastCounter).every(({ rebind }) => rebind),
    training: isProjection ? "other" : "all",
    filters: {
      bounds: isProjection ? pickOptions(filterCells.options, options) : {},
      // No later sample could pass a list of the samples to take.
      where: ([where].flat() as string[]).filter((text) => !isChoiceOfSamples(parseCondition(text))),
      wereSelected: (cells ?? share ?? maxPerGroup) !== undefined,
      ...(options.sampleCutOffs !== undefined && { hadOwnCutOffs: true }),
    },
    derived: originsOf(models),
  };
}
